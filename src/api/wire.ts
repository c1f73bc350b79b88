import { isAscii, isUtf8 } from 'node:buffer';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { Timestamp } from '../../gen/google/protobuf/timestamp.js';
import { invalid, ServiceError } from '../model/errors.js';
import { assertFewValues } from '../model/json-text.js';
import { assertCount, assertMapKey, assertTime } from './field-rules.js';
import type { Rpc } from './rpcs.js';
import type { Field, Message, Shape } from './shape.js';
import type { RequestReader, Unknowns } from './unknown-fields.js';

const MOST_MASK_PATHS = 100;

/**
 * Decodes a request after a pass that builds nothing. The generated decoder skips a field of the wrong
 * type, repairs bad UTF-8 and builds lists of any length, and each of those must be a refusal.
 */
export function decodeRequest(rpc: Rpc, bytes: Buffer, unknowns: Unknowns): Message {
  try {
    new WireCheck(bytes, unknowns).message(rpc.input, bytes.length, '');
    return rpc.definition.requestDeserialize(bytes);
  } catch (error) {
    throw asRefusal(rpc, error);
  }
}

/** Decodes the items of a bulk call or a batch one at a time. Each is a whole request to protobuf. */
export async function decodeLargeRequest(rpc: Rpc, bytes: Buffer, call: RequestReader): Promise<Message> {
  const list = rpc.input.fields.find(
    ({ container, type }) => container === 'list' && typeof type === 'object',
  );
  if (!list) return decodeRequest(rpc, bytes, call.unknowns);
  const [items, rest]: [Buffer[], Buffer[]] = [[], []];
  try {
    for (const reader = new BinaryReader(bytes); reader.pos < bytes.length; await call.pause()) {
      const [start, [number, wireType]] = [reader.pos, reader.tag()];
      reader.skip(wireType, number);
      (number === list.descriptor.number ? items : rest).push(bytes.subarray(start, reader.pos));
      assertCount(list, items.length, list.name);
      assertFewValues(rest.length);
    }
  } catch (error) {
    throw asRefusal(rpc, error);
  }
  const request = decodeRequest(rpc, Buffer.concat(rest), call.unknowns);
  for (const item of items) {
    await call.pause();
    (request[list.property] as unknown[]).push(
      ...(decodeRequest(rpc, item, call.unknowns)[list.property] as unknown[]),
    );
  }
  return request;
}

function asRefusal({ input }: Rpc, error: unknown): ServiceError {
  if (error instanceof ServiceError) return error;
  return new ServiceError('MALFORMED_REQUEST', `The request is not a valid ${input.descriptor.name}.`);
}

class WireCheck {
  private readonly reader: BinaryReader;
  private readonly ascii: boolean;
  private values = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly unknowns: Unknowns,
  ) {
    this.reader = new BinaryReader(bytes);
    this.ascii = isAscii(bytes);
  }

  message(shape: Shape, end: number, prefix: string): void {
    const counts: number[] = [];
    while (this.reader.pos < end) {
      const [number, wireType] = this.reader.tag();
      assertFewValues(++this.values);
      const field = shape.byNumber[number];
      if (!field) {
        this.unknowns.note(String(number), prefix, shape);
        this.reader.skip(wireType, number);
        continue;
      }
      const path = prefix + field.name;
      assertCount(field, (counts[number] = (counts[number] ?? 0) + 1), path);
      if (field.container === 'map') this.mapEntry(field, this.endOf(wireType, path), path);
      else this.value(field, wireType, path);
    }
    this.expect(end);
  }

  private value({ type }: Field, wireType: WireType, path: string): void {
    if (type === 'boolean' || type === 'integer') {
      if (wireType !== WireType.Varint) throw invalid(path, 'has the wrong wire type');
      this.reader.skip(wireType);
      return;
    }
    const end = this.endOf(wireType, path);
    if (type === 'string') this.text(end, path);
    else if (type === 'time') this.time(end, path);
    else if (type === 'mask') this.mask(end, path);
    else this.message(type, end, `${path}.`);
  }

  private mapEntry(field: Field, end: number, path: string): void {
    while (this.reader.pos < end) {
      const [number, wireType] = this.reader.tag();
      assertFewValues(++this.values);
      if (number !== 1) {
        this.value(field, wireType, path);
        continue;
      }
      const keyEnd = this.endOf(wireType, path);
      assertMapKey(this.bytes.toString('utf8', this.reader.pos, keyEnd), path);
      this.text(keyEnd, path);
    }
    this.expect(end);
  }

  private mask(end: number, path: string): void {
    for (let count = 1; this.reader.pos < end; count++) {
      if (count > MOST_MASK_PATHS) throw invalid(path, `is limited to ${MOST_MASK_PATHS} paths`);
      this.text(this.endOf(this.reader.tag()[1], path), path);
    }
    this.expect(end);
  }

  private time(end: number, path: string): void {
    const { seconds, nanos } = Timestamp.decode(this.reader, end - this.reader.pos);
    assertTime(seconds * 1000 + Math.floor(nanos / 1e6), path);
    this.expect(end);
  }

  private text(end: number, path: string): void {
    const { bytes, reader } = this;
    const start = reader.pos;
    reader.pos = end;
    if (this.ascii) return;
    let next = start;
    while (next < end && (bytes[next] as number) < 0x80) next++;
    if (next === end) return;
    if (!isUtf8(bytes.subarray(next, end))) throw invalid(path, 'must be valid UTF-8');
    // The decoder would drop it, and so take one name for another.
    if (bytes.toString('utf8', start, start + 3) === '\uFEFF')
      throw invalid(path, 'must not start with U+FEFF');
  }

  private endOf(wireType: WireType, path: string): number {
    if (wireType !== WireType.LengthDelimited) throw invalid(path, 'has the wrong wire type');
    const end = this.reader.uint32() + this.reader.pos;
    if (end > this.bytes.length) throw new RangeError('A field runs past the end of the request.');
    return end;
  }

  private expect(end: number): void {
    if (this.reader.pos !== end) throw new RangeError('A field runs past the end of its message.');
  }
}
