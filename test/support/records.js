/** The least that the schema of a stored user demands. */
export const userRecord = (name, uid, fields) => ({
  name,
  nameKey: name,
  uid,
  id: 'a'.repeat(24),
  email: 'a@example.com',
  createdAt: 1,
  updatedAt: 1,
  ...fields,
});
