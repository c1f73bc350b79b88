import { Hasher } from '../credentials/passwords/hasher.js';
import type { Happening } from '../directory/audit/describe.js';
import { OPERATOR } from '../model/origin.js';
import { printable } from '../model/printable.js';
import type { Settings } from '../model/settings.js';
import { readDeclaration } from '../transfer/apply/declaration.js';
import { hashPasswords } from '../transfer/apply/passwords.js';
import { apply } from '../transfer/apply/run.js';
import { withEncoding } from '../transfer/text-file.js';
import { withStore } from './with-store.js';

export interface ApplyOptions {
  dryRun?: boolean;
  prune?: boolean;
  encoding?: string;
}

/** What is printed is what the audit trail records. */
export async function applyFile(settings: Settings, path: string, options: ApplyOptions): Promise<void> {
  const { file, notice } = await withEncoding({ path, encoding: options.encoding });
  if (notice) console.error(printable(`${path}: ${notice}.`));
  const declaration = await readDeclaration(file, process.env);
  const author = { name: OPERATOR, settings };
  const { happenings, kept, warnings } = await withStore(
    settings,
    options.dryRun ? 'scratch' : 'create',
    async (store) => {
      const hashes = await hashPasswords(declaration.users ?? [], store, new Hasher(settings), settings);
      return apply(store, author, declaration, hashes, options);
    },
  );

  for (const warning of warnings) console.error(printable(`Warning: ${warning}`));
  for (const name of kept) console.error(printable(`Keeping ${name}, who is not in the file.`));
  for (const line of happenings.flatMap(toLines)) console.log(printable(line));
  const count = `${happenings.length} ${happenings.length === 1 ? 'change' : 'changes'}`;
  console.log(
    happenings.length === 0
      ? 'No changes.'
      : options.dryRun
        ? `${count} to make. This was a dry run.`
        : `${count} made.`,
  );
}

function toLines({ action, target, group, changes = [] }: Happening): string[] {
  const [kind, verb] = action.split('.');
  const added = verb === 'create' || (kind === 'member' && changes[0]?.before === '');
  const sign = added ? '+' : verb === 'delete' || verb === 'remove' ? '-' : '~';
  const subject =
    kind === 'member'
      ? `role of ${target} in ${group}`
      : kind === 'token'
        ? `token of ${target}`
        : `${kind} ${target}`;
  const details = changes.map(({ field, before, after }) => {
    const arrow = sign === '~' && after !== '(changed)';
    return `    ${field}: ${arrow ? `${JSON.stringify(before)} -> ${JSON.stringify(after)}` : after || before}`;
  });
  return [`${sign} ${subject}`, ...details];
}
