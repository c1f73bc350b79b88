import { type DescField, type DescMessage, ScalarType } from '@bufbuild/protobuf';
import { optionOf, PACKAGE, registry } from './descriptors.js';

/** A message as ts-proto represents it. */
export type Message = Record<string, unknown>;

interface FieldRules {
  outputOnly: boolean;
  secret: boolean;
  maxItems: number;
  withHttpStatus: boolean;
  alwaysSelected: boolean;
  alsoCalled: string;
  asPairs: boolean;
}

export interface Field extends FieldRules {
  descriptor: DescField;
  /** Its name in JSON and in messages to callers. */
  name: string;
  /** Its property in the generated types. */
  property: string;
  container: 'one' | 'list' | 'map';
  /** The type of the value, or of each value in a list or map. */
  type: 'string' | 'boolean' | 'integer' | 'time' | 'mask' | Shape;
  range: [number, number];
  /** Unset differs from empty. */
  optional: boolean;
}

/** What the codecs, filters and references need to know of a message. */
export interface Shape {
  descriptor: DescMessage;
  fields: Field[];
  /** By every accepted spelling. */
  byName: Map<string, Field>;
  byNumber: (Field | undefined)[];
  /** The field that stands for the whole message in JSON. */
  jsonField: Field | undefined;
  maskField: Field | undefined;
}

const RANGES: Partial<Record<ScalarType, [number, number]>> = {
  [ScalarType.INT32]: [-(2 ** 31), 2 ** 31 - 1],
  [ScalarType.UINT32]: [0, 2 ** 32 - 1],
  [ScalarType.INT64]: [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER],
};

const shapes = new Map<DescMessage, Shape>();

export function shapeNamed(name: string): Shape {
  const descriptor = registry.getMessage(`${PACKAGE}.${name}`);
  if (!descriptor) throw new Error(`There is no message ${name}.`);
  return shapeOf(descriptor);
}

export function shapeOf(descriptor: DescMessage): Shape {
  const known = shapes.get(descriptor);
  if (known) return known;
  const fields = descriptor.fields.map(fieldOf);
  const byName = new Map<string, Field>();
  const byNumber: Field[] = [];
  for (const field of fields) {
    const spellings = field.name.startsWith('_') ? [field.name] : [field.name, field.property];
    for (const name of spellings) byName.set(name, field);
    byNumber[field.descriptor.number] = field;
  }
  const jsonField = byName.get(optionOf<string>(descriptor, `${PACKAGE}.json_field`));
  const maskField = fields.find((field) => field.type === 'mask');
  const shape = { descriptor, fields, byName, byNumber, jsonField, maskField };
  shapes.set(descriptor, shape);
  return shape;
}

function fieldOf(descriptor: DescField): Field {
  const { outputOnly, secret, maxItems, withHttpStatus, alwaysSelected, alsoCalled, asPairs } =
    optionOf<FieldRules>(descriptor, `${PACKAGE}.field`);
  const { fieldKind, scalar, jsonName, name, localName, proto } = descriptor;
  return {
    ...{ outputOnly, secret, maxItems, withHttpStatus, alwaysSelected, alsoCalled, asPairs },
    descriptor,
    name: jsonName.startsWith('_') ? jsonName : name,
    property: localName,
    container: fieldKind === 'list' || fieldKind === 'map' ? fieldKind : 'one',
    type: typeOf(descriptor),
    range: (scalar && RANGES[scalar]) ?? [0, 0],
    optional: proto.proto3Optional || fieldKind === 'message',
  };
}

function typeOf(descriptor: DescField): Field['type'] {
  const { message, scalar } = descriptor;
  if (message?.typeName === 'google.protobuf.Timestamp') return 'time';
  if (message?.typeName === 'google.protobuf.FieldMask') return 'mask';
  if (message) return shapeOf(message);
  if (scalar === ScalarType.STRING) return 'string';
  if (scalar === ScalarType.BOOL) return 'boolean';
  if (scalar && RANGES[scalar]) return 'integer';
  throw new Error(`The codecs do not know the type of ${descriptor.toString()}.`);
}

/** What a field holds when it is present but empty. */
export function emptyValue({ container, type }: Field): unknown {
  if (container !== 'one') return container === 'list' ? [] : {};
  return type === 'string' ? '' : type === 'boolean' ? false : type === 'integer' ? 0 : undefined;
}

export function emptyMessage(shape: Shape): Message {
  const message: Message = {};
  for (const field of shape.fields) message[field.property] = field.optional ? undefined : emptyValue(field);
  return message;
}
