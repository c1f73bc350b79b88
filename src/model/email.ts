import validator from 'validator/lib/isEmail.js';

/** What the first release took. Some of it is not valid by the RFCs, and all of it must still open. */
const PLAIN = /^[\w.+-]+@([\w-]+\.)+[\w-]{2,63}$/;

/** The length comes first, so that no pattern runs on a long text. */
export const isEmail = (text: string): boolean =>
  text.length <= 254 &&
  (PLAIN.test(text) || (!/\p{C}/u.test(text) && validator.default(text, { allow_ip_domain: true })));

/** The form in which emails are compared. */
export const emailKeyOf = (email: string): string => email.normalize('NFC').toLowerCase();
