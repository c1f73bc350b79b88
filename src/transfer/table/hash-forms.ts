import { assertUsableHash, BCRYPT_WRAP } from '../../credentials/passwords/foreign.js';

/** Rewrites the password hashes of common frameworks into the forms that we store. */

const base64 = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');
/** passlib writes `.` for `+`. */
const fromBase64 = (text = ''): Buffer => Buffer.from(text.replaceAll('.', '+'), 'base64');
const fromHex = (text = ''): Buffer => Buffer.from(text, 'hex');
const fromText = (text = ''): Buffer => Buffer.from(text);

const pbkdf2 = (digest = 'sha1', rounds: unknown, salt: Buffer, key: Buffer): string =>
  `$pbkdf2-${digest}$i=${Number(rounds)}$${base64(salt)}$${base64(key)}`;

const scrypt = ([n, r, p]: unknown[], salt: Buffer, key: Buffer): string =>
  `$scrypt$ln=${Math.log2(Number(n))},r=${Number(r)},p=${Number(p)}$${base64(salt)}$${base64(key)}`;

/** Version 3 of ASP.NET Identity: a marker, then the digest, the rounds and the salt's length as 32 bits each. */
function aspNet(bytes: Buffer): string {
  const saltEnd = 13 + bytes.readUInt32BE(9);
  return pbkdf2(
    ['sha1', 'sha256', 'sha512'][bytes.readUInt32BE(1)] ?? '',
    bytes.readUInt32BE(5),
    bytes.subarray(13, saltEnd),
    bytes.subarray(saltEnd),
  );
}

function springScrypt(parameters: number, salt: Buffer, key: Buffer): string {
  return scrypt([2 ** (parameters >>> 16), (parameters >>> 8) & 0xff, parameters & 0xff], salt, key);
}

const FORMS: [RegExp, (parts: (string | undefined)[]) => string][] = [
  // Spring and OpenLDAP, then Django, put a name before a hash that needs none.
  [/^\{(?:bcrypt|argon2|crypt|blf-crypt|argon2id)(?:@\w+)?\}(\$.*)$/i, ([hash]) => hash as string],
  [/^(?:bcrypt\$(\$2.*)|argon2(\$argon2.*))$/, ([bcrypt, argon2]) => (bcrypt ?? argon2) as string],
  [/^bcrypt_sha256\$(\$2.*)$/, ([hash]) => BCRYPT_WRAP + hash],
  [
    /^pbkdf2_(sha\d+)\$(\d+)\$([^$]+)\$([^$]+)$/,
    ([digest, rounds, salt, key]) => pbkdf2(digest, rounds, fromText(salt), fromBase64(key)),
  ],
  [
    /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$/,
    ([n, salt, r, p, key]) => scrypt([n, r, p], fromText(salt), fromBase64(key)),
  ],
  // Werkzeug, and so Flask.
  [
    /^pbkdf2:(sha\d+):(\d+)\$([^$]+)\$([\da-f]+)$/,
    ([digest, rounds, salt, key]) => pbkdf2(digest, rounds, fromText(salt), fromHex(key)),
  ],
  [
    /^scrypt:(\d+):(\d+):(\d+)\$([^$]+)\$([\da-f]+)$/,
    ([n, r, p, salt, key]) => scrypt([n, r, p], fromText(salt), fromHex(key)),
  ],
  // passlib, and the PHC format.
  [
    /^\$pbkdf2(?:-(sha\d+))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([^$]+)\$([^$]+)$/,
    ([digest, rounds, salt, key]) => pbkdf2(digest, rounds, fromBase64(salt), fromBase64(key)),
  ],
  [
    /^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]+)$/,
    ([ln, r, p, salt, key]) => scrypt([2 ** Number(ln), r, p], fromBase64(salt), fromBase64(key)),
  ],
  // Spring does not write PBKDF2's cost. Its two defaults differ in the length of the salt.
  [
    /^\{pbkdf2(?:@\w+)?\}([\da-f]{32})([\da-f]{64})$/,
    ([salt, key]) => pbkdf2('sha256', 310_000, fromHex(salt), fromHex(key)),
  ],
  [
    /^\{pbkdf2\}([\da-f]{16})([\da-f]{64})$/,
    ([salt, key]) => pbkdf2('sha1', 185_000, fromHex(salt), fromHex(key)),
  ],
  [
    /^\{scrypt(?:@\w+)?\}\$([\da-f]{1,8})\$([^$]+)\$([^$]+)$/,
    ([cost = '', salt, key]) => springScrypt(parseInt(cost, 16), fromBase64(salt), fromBase64(key)),
  ],
  [/^(AQAAAA[A-Za-z0-9+/]{40,}=*)$/, ([all]) => aspNet(fromBase64(all))],
];

/** Empty for a cell that only stands in for a password: a row of stars, or Django's mark of an unusable one. */
export function toStoredHash(field: string, cell: string): string {
  if (/^(\*+|![A-Za-z0-9]{40}|!)$/.test(cell)) return '';
  const [pattern, rewrite] = FORMS.find(([form]) => form.test(cell)) ?? [];
  const hash = pattern && rewrite ? rewrite(pattern.exec(cell)?.slice(1) ?? []) : cell;
  assertUsableHash(field, hash);
  return hash;
}
