/** The comment above a service, RPC, message or field in its proto, as one line. */
export function commentOf(descriptor) {
  const file = descriptor.file ?? descriptor.parent.file;
  const path = String(pathOf(descriptor, file));
  const location = file.proto.sourceCodeInfo.location.find((each) => String(each.path) === path);
  return location.leadingComments.trim().replace(/\s+/g, ' ');
}

/** The numbers are those of the fields in descriptor.proto that hold each kind. */
function pathOf(descriptor, file) {
  const { kind, parent } = descriptor;
  if (kind === 'service') return [6, file.services.indexOf(descriptor)];
  if (kind === 'message') return [4, file.messages.indexOf(descriptor)];
  return [...pathOf(parent, file), 2, (parent.methods ?? parent.fields).indexOf(descriptor)];
}
