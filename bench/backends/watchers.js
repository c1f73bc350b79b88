// Many local clients, each on a connection of its own. Asked by its parent, it says how many can decide rightly.
import { connect } from '../../dist/src/client/index.js';
import { BACKEND, DataSet } from '../data.js';

const data = new DataSet(1);
const channelOptions = { 'grpc.use_local_subchannel_pool': 1 };
const deciders = [];
for (let i = 0; i < Number(process.argv[3]); i++) {
  const client = connect({
    address: process.argv[2],
    credentials: { token: BACKEND },
    local: { onError() {} },
    channelOptions,
  });
  const { token, owners, allowed } = data.check(100 + i);
  const subject = await client.subject({ token });
  deciders.push(() => {
    try {
      return subject.can('write', owners) === allowed;
    } catch {
      return false;
    }
  });
}
process.on('message', () => process.send(deciders.filter((decides) => decides()).length));
process.on('disconnect', () => process.exit());
process.send('ready');
