import { appendFileSync, cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { runCleanUps } from '../support/cleanup.js';
import { ROOT, run, scratchFolder } from '../support/process.js';

/** Each rule, with a file and an import that break it. */
const MISTAKES = [
  ['upwards', 'store/store.ts', '../directory/author.js'],
  ['upwards', 'model/limits.ts', '../policy/world.js'],
  ['file-circle', 'policy/world.ts', './check.js'],
  ['folder-circle', 'store/table.ts', '../directory/author.js'],
  ['pipeline-is-handed-its-parts', 'api/pipeline/call.ts', '../../credentials/tokens/secret.js'],
  ['transport-calls-pipeline', 'transports/port.ts', '../services/roles/handlers.js'],
  ['no-messages-below-api', 'directory/users.ts', '../../gen/gatehouse/v1/user.js'],
  ['pure-policy', 'policy/check.ts', 'node:fs'],
  ['client-stands-alone', 'client/error.ts', '../store/tables.js'],
];

describe('the lint of the layers', () => {
  after(runCleanUps);

  it('fails for each kind of wrong import, though it is only of a type', async () => {
    const cwd = scratchFolder();
    for (const name of ['src', 'gen', 'package.json', '.dependency-cruiser.js'])
      cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    for (const [, file, target] of MISTAKES)
      appendFileSync(join(cwd, 'src', file), `import type { Anything } from '${target}';\n`);
    const { code, stdout } = await run(join(ROOT, 'node_modules/.bin/depcruise'), ['src'], { cwd });
    expect(code).to.be.above(0);
    for (const [rule, file] of MISTAKES)
      expect(stdout).to.include(rule.endsWith('circle') ? `error ${rule}: ` : `error ${rule}: src/${file}`);
  });
});
