// A backend in a process of its own. It asks one question without a break, by `check` and by `can`, and tells its
// parent when the last of each that was allowed began. Its wall clock is `shiftMs` off.
import { setTimeout } from 'node:timers/promises';
import { connect } from '../../dist/src/client/index.js';

const { address, backend, token, group, shiftMs = 0 } = JSON.parse(process.argv[2]);
const RealDate = Date;
globalThis.Date = class extends RealDate {
  static now = () => RealDate.now() + shiftMs;
  constructor(...given) {
    super(...(given.length > 0 ? given : [Date.now()]));
  }
};

const client = connect({ address, credentials: { token: backend }, local: { onError() {} }, timeoutMs: 500 });
const seen = { check: {}, can: {} };
let subject;

async function repeat(kind, ask) {
  for (; ; await setTimeout(1)) {
    // This clock is the same for all processes of a machine.
    const began = Number(process.hrtime.bigint()) / 1e6;
    const outcome = await ask().then(
      (allowed) => (allowed ? 'allowed' : 'denied'),
      ({ status }) => status,
    );
    seen[kind][outcome] = began;
  }
}

process.on('message', () => process.send(seen)).on('disconnect', () => process.exit());
process.send('ready');
void repeat('check', async () => (await client.check({ token, action: 'write', owners: [group] })).allowed);
void repeat('can', async () => (subject ??= await client.subject({ token })).can('write', [group]));
