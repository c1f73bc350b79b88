export function isMongoUri(location: string): boolean {
  return /^mongodb(\+srv)?:\/\//.test(location);
}

/** The location as it may be printed: without a password or the options, which can hold secrets too. */
export function describeLocation(location: string): string {
  return isMongoUri(location) ? location.replace(/\/\/.*@/, '//').replace(/\?.*/, '') : location;
}
