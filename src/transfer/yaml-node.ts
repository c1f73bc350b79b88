import { type Document, isAlias, isNode, LineCounter, parseDocument, visit } from 'yaml';
import { CommandError, messageOf, quote } from '../model/errors.js';
import { type Parser, toBoolean } from '../model/parsers.js';

/** A value of a YAML file that knows where it stands, so that every complaint can name the line. */
export class YamlNode {
  private constructor(
    private readonly file: { path: string; document: Document; lines: LineCounter },
    private readonly steps: (string | number)[],
    private readonly value: unknown,
  ) {}

  /** Every scalar is read as text, so that a name such as `007` or `no` stays what it is. */
  static parse(path: string, text: string): YamlNode {
    const lines = new LineCounter();
    const document = parseDocument(text, {
      schema: 'failsafe',
      merge: true,
      lineCounter: lines,
      prettyErrors: false,
    });
    const [error] = document.errors;
    if (error)
      throw new CommandError(
        `${path}:${lines.linePos(error.pos[0]).line}: this is not valid YAML: ${error.message}`,
      );
    visit(document, {
      Scalar(role, node) {
        if (role !== 'key' && node.type === 'PLAIN' && /^(~|null)$/i.test(String(node.value)))
          node.value = '';
      },
    });
    try {
      return new YamlNode({ path, document, lines }, [], document.toJS({ mapAsMap: true }) || new Map());
    } catch (cause) {
      throw new CommandError(`${path}: this is not valid YAML: ${messageOf(cause)}`);
    }
  }

  get where(): string {
    let offset = 0;
    for (let depth = 1; depth <= this.steps.length; depth++) {
      const node = this.file.document.getIn(this.steps.slice(0, depth), true);
      if (isNode(node)) offset = node.range?.[0] ?? offset;
      if (isAlias(node)) break;
    }
    return `${this.file.path}:${this.file.lines.linePos(offset).line}`;
  }

  fail(rule: string): never {
    const name = this.steps.findLast((step) => typeof step === 'string') ?? 'the file';
    throw new CommandError(`${this.where}: ${name} ${rule}.`);
  }

  get isText(): boolean {
    return typeof this.value === 'string';
  }

  oneOrMore(): YamlNode[] {
    return Array.isArray(this.value) ? this.list() : [this];
  }

  text(): string {
    return typeof this.value === 'string' && this.value.isWellFormed()
      ? this.value
      : this.fail('must be text');
  }

  parsed<T>(parse: Parser<T>): T {
    const text = this.text();
    try {
      return parse(text);
    } catch (error) {
      return this.fail(messageOf(error));
    }
  }

  boolean(): boolean {
    return toBoolean(this.text()) ?? this.fail('must be true or false');
  }

  wholeNumber(): number {
    return /^\d{1,15}$/.test(this.text()) ? Number(this.value) : this.fail('must be a whole number');
  }

  /** A bare `users:` may be a file that was cut short, and pruning by it would delete everyone. */
  list(): YamlNode[] {
    if (this.value === '') this.fail('has no value. Write [] to mean none');
    return Array.isArray(this.value)
      ? this.value.map((item, i) => this.child(i, item))
      : this.fail('must be a list');
  }

  map<T>(read: (node: YamlNode) => T): Record<string, T> {
    return Object.fromEntries(this.entries().map(([key, node]) => [key, read(node)]));
  }

  /** A mapping with no keys but these. A misspelt one must not be ignored, since it may be `disabled`. */
  fields<K extends string>(...known: K[]): Partial<Record<K, YamlNode>> {
    const fields: Partial<Record<K, YamlNode>> = {};
    const plain = (key: string) => key.toLowerCase().replace(/[-_ ]/g, '');
    for (const [key, node] of this.entries()) {
      const name = known.find((candidate) => plain(candidate) === plain(key));
      if (!name) node.fail(`is not a field here. Use ${known.join(', ')}`);
      else if (fields[name]) node.fail('is given twice');
      else fields[name] = node;
    }
    return fields;
  }

  /** A list of mappings, each with a different `name`. */
  named<K extends string>(...known: K[]): ({ name: string; where: string } & Partial<Record<K, YamlNode>>)[] {
    const seen = new Set<string>();
    return this.list().map((node) => {
      const fields = node.fields<K | 'name'>('name', ...known);
      const name = fields.name?.text() || node.fail('has an entry with no name');
      if (seen.has(name)) node.fail(`has ${quote(name)} twice`);
      seen.add(name);
      return { ...fields, name, where: node.where };
    });
  }

  private entries(): [string, YamlNode][] {
    if (this.value === '') this.fail('has no value. Write {} to mean none');
    if (!(this.value instanceof Map)) return this.fail('must be a mapping');
    return [...(this.value as Map<unknown, unknown>)].map(([key, value]) => [
      String(key),
      this.child(String(key), value),
    ]);
  }

  private child(step: string | number, value: unknown): YamlNode {
    return new YamlNode(this.file, [...this.steps, step], value ?? '');
  }
}
