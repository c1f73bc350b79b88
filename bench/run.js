// The benchmark. Arguments name the parts to run; with none it runs all. It prints Markdown.
import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { GENERATOR, printTargets, ROUNDS, SECONDS } from './measure.js';
import { LOAD_CORE, pathOf } from './servers.js';

if (process.platform !== 'linux' || process.arch !== 'x64' || availableParallelism() < 2) {
  throw new Error('The benchmark needs x86-64 Linux with two cores.');
}
const quietly = (command, args, cwd) =>
  execFileSync(command, args, { cwd, stdio: ['ignore', 'ignore', 'inherit'] });
quietly('npm', ['ci', '--ignore-scripts'], pathOf('.'));
quietly('go', ['build', '-buildvcs=false', '-o', GENERATOR, '.'], pathOf('load'));
quietly('taskset', ['--all-tasks', '--pid', '--cpu-list', LOAD_CORE, String(process.pid)]);
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));

const PARTS = [
  'peers',
  'local',
  'watchers',
  'steadiness',
  'checks',
  'gateways',
  'tracing',
  'cold',
  'scale',
  'pressure',
  'stalls',
  'sync',
  'writes',
  'zones',
  'freshness',
  'import',
  'soak',
];
const asked = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!asked.every((part) => PARTS.includes(part))) throw new Error(`The parts are ${PARTS.join(', ')}.`);

console.log(
  `${cpus()[0].model}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}. Medians of up to ${ROUNDS} rounds of ${SECONDS} s.`,
);
// The parts are loaded only now, since they import the peers that were just installed.
for (const part of asked) await (await import(`./parts/${part}.js`)).run();
printTargets();
process.exit();
