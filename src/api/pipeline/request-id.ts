import { nanoid } from 'nanoid';

const prefix = nanoid(8);
let count = 0;

/** The caller's `x-request-id` if it is plain enough for logs and headers, else a new id. */
export function requestIdFrom(header: string | undefined): string {
  const usable = header !== undefined && /^[\w.:=-]{1,64}$/.test(header) && !header.includes('gate_');
  return usable ? header : `${prefix}-${(++count).toString(36)}`;
}
