/** Fixed limits. Those on the length of a list or map are `max_items` options in the protos. */
export const LIMITS = {
  requestBytes: 4 * 1024 * 1024,
  jsonDepth: 32,
  /** The values in a request, or in one item of a bulk call or a batch. */
  valuesAtOnce: 20_000,
  /** A filter, a form or a page token. */
  textBytes: 512 * 1024,
  selectedFields: 100,
  /** Different names in one request. */
  unknownFields: 1000,
  bulkItems: 1000,
  pageSize: 10_000,
  filterConditions: 100,
  filterValues: 1000,
  sortFields: 8,
  rolesPerUser: 1000,
  factorsPerUser: 20,
  groupDepth: 32,
  userNameLength: 64,
  groupNameLength: 128,
  actionLength: 128,
  passwordBytes: 1024,
  /** How many different scopes may limit one token: its own and those it inherited. */
  scopesPerToken: 16,
  /** The live tokens, and the managers, through which a token has come down. */
  ancestorsPerToken: 100,
  /** The users and roles that a bulk call changes with `all_or_none`, which must be one commit. */
  changesAtOnce: 5000,
  /** A stored token as JSON. The limits on their fields keep other records far below it, and MongoDB could not commit a much larger one. */
  recordBytes: 2 * 1024 * 1024,
  /** The longest life of an exchanged token, and the longest grace period of a rotated secret. */
  longestLifeMs: 30 * 24 * 60 * 60 * 1000,
} as const;

/** No answer is given, by an instance or a client, from what was last confirmed with the store longer ago than this. */
export const FRESHNESS_MS = 1000;
