import { expect } from 'chai';
import { program } from '../../scripts/programs.js';
import { Api } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { MAIN, run, spawnServer } from '../support/process.js';

describe('a later Node', () => {
  afterEach(runCleanUps);

  for (const major of [22, 24]) {
    it(`${major} starts the server, answers checks on both ports and prints nothing but the log`, async () => {
      const node = program(`node ${major}`);
      expect((await run(node, ['--version'])).stdout).to.match(new RegExp(`^v${major}\\.`));
      const server = await spawnServer({}, { command: [node, MAIN] });
      const { secret } = await (await new Api(server).withAdmin()).user({ ops: 'user' });
      for (const transport of ['gRPC', 'REST']) {
        const user = new Api(server, transport).as(secret);
        // Enough calls for the table of streams to be renewed.
        const answers = await Promise.all(
          Array.from({ length: 300 }, (_, i) => user.may('write', i % 2 ? 'ops' : 'dev')),
        );
        expect(answers).to.deep.equal(answers.map((_, i) => i % 2 === 1));
      }
      expect(await server.stop()).to.equal(0);
      expect(server.logs().at(-1).msg).to.equal('stopped');
    });
  }
});
