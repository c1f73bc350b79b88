export const toDate = (ms: number): Date | undefined => (ms ? new Date(ms) : undefined);
