import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { ServiceError } from '../../model/errors.js';
import { numberOf } from './fields.js';

/** Envoy sends every header of a request, and decoding them all would cost more than the check. */

type Text = 'method' | 'scheme' | 'host' | 'path';
/** What to do with a field: keep it as a text or a pair, or look inside it for the fields with these numbers. */
type Wanted = Text | 'header' | 'rule' | Wanted[];

const WANTED: Wanted[] = [];
function want(path: string, use: Wanted): void {
  const names = path.split('.');
  let inside = WANTED;
  for (let depth = 1; depth <= names.length; depth++) {
    const number = numberOf('CheckRequest', names.slice(0, depth).join('.'));
    inside = (inside[number] ??= depth === names.length ? use : []) as Wanted[];
  }
}
want('attributes.context_extensions', 'rule');
want('attributes.request.http.headers', 'header');
want('attributes.request.http.header_map.headers', 'header');
for (const name of ['method', 'scheme', 'host', 'path'] as const)
  want(`attributes.request.http.${name}`, name);

/** A request is read in one go, and before anyone is authenticated. Envoy by default takes 100 headers of 60 KiB in all. */
const [MOST_FIELDS, MOST_BYTES] = [4000, 128 * 1024];

const [START_GROUP, LENGTH_DELIMITED]: [number, number] = [WireType.StartGroup, WireType.LengthDelimited];

const tooLarge = () =>
  new ServiceError(
    'LIMIT_EXCEEDED',
    `Envoy's request is limited to ${MOST_FIELDS} fields, and its address, headers and rule to ${MOST_BYTES} bytes.`,
  );

/** Notes where the wanted fields lie. A value is cut from the bytes only if it is asked for. */
export class EnvoyRequest {
  private readonly reader: BinaryReader;
  private fields = 0;
  private kept = 0;
  private readonly texts: Partial<Record<Text, [start: number, end: number]>> = {};
  /** For each pair: where its key and its value begin and end. */
  private readonly headers: number[] = [];
  private readonly extensions: number[] = [];

  constructor(private readonly bytes: Buffer) {
    this.reader = new BinaryReader(bytes);
    this.read(bytes.length, WANTED);
  }

  get method(): string {
    return this.text('method');
  }

  url(): string {
    return `${this.text('scheme')}://${this.text('host')}${this.text('path')}`;
  }

  /** The route's `context_extensions`, which no client can touch. */
  rule(): [string, string][] {
    const pairs: [string, string][] = [];
    for (let at = 0; at < this.extensions.length; at += 4)
      pairs.push([this.cut(this.extensions, at), this.cut(this.extensions, at + 2)]);
    return pairs;
  }

  header(name: string): string | undefined {
    const { headers, bytes } = this;
    let value: string | undefined;
    for (let at = 0; at < headers.length; at += 4) {
      const start = headers[at] as number;
      if ((headers[at + 1] as number) - start !== name.length) continue;
      let same = 0;
      while (same < name.length && bytes[start + same] === name.charCodeAt(same)) same++;
      if (same < name.length) continue;
      const more = this.cut(headers, at + 2);
      value = value === undefined ? more : `${value}${name === 'cookie' ? '; ' : ','}${more}`;
    }
    return value;
  }

  private text(name: Text): string {
    return this.cut(this.texts[name] ?? [0, 0], 0);
  }

  private cut(places: number[], at: number): string {
    return this.bytes.toString('utf8', places[at], places[at + 1]);
  }

  /** Reads the fields up to `end`: those of a message, or with `pairs` the key and value of its last entry. */
  private read(end: number, wanted: Wanted[], pairs?: number[]): void {
    const { reader } = this;
    while (reader.pos < end) {
      if (++this.fields > MOST_FIELDS) throw tooLarge();
      const tag = reader.uint32();
      if ((tag & 7) === START_GROUP) throw new Error('Envoy sends no groups.');
      if ((tag & 7) !== LENGTH_DELIMITED) {
        reader.skip(tag & 7, tag >>> 3);
        continue;
      }
      const stop = reader.uint32() + reader.pos;
      if (stop > end) throw new Error('A field overruns its message.');
      if (pairs) {
        // A value is field 2, or in a raw header field 3.
        const at = pairs.length - (tag >>> 3 === 1 ? 4 : 2);
        pairs[at] = reader.pos;
        pairs[at + 1] = stop;
      } else this.take(wanted[tag >>> 3], stop);
      reader.pos = stop;
    }
  }

  private take(use: Wanted | undefined, end: number): void {
    if (use === undefined) return;
    if (typeof use !== 'string') return this.read(end, use);
    if ((this.kept += end - this.reader.pos) > MOST_BYTES) throw tooLarge();
    if (use === 'header' || use === 'rule') {
      const pairs = use === 'header' ? this.headers : this.extensions;
      pairs.push(0, 0, 0, 0);
      this.read(end, WANTED, pairs);
    } else this.texts[use] = [this.reader.pos, end];
  }
}
