import { BerReader } from 'ldapts';

/**
 * ldapts 8.2 parses without end, and so takes the process down, when a length inside a message overruns it. Each
 * value that it reads begins with a look at its tag, so a reader that looks far more often than it has bytes is stuck.
 */

const looks = new WeakMap<BerReader, number>();

BerReader.prototype.peek = function (this: BerReader) {
  const count = (looks.get(this) ?? 0) + 1;
  if (count > 2 * this.buffer.length + 16) throw new Error('its answer is not LDAP');
  looks.set(this, count);
  return this.readByte(true);
};
