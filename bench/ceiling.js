// The ceiling: a bare node:http2 handler that answers each call with the same bytes. It decodes and decides nothing.
import { createServer } from 'node:http2';
import { CheckResponse } from '../dist/gen/gatehouse/v1/access.js';

const reason = 'user1 has role user in "g100" (above "g1000"), role user in "g200"';
const message = CheckResponse.encode({ allowed: true, username: 'user1', reason, missing: [] }).finish();
const answer = Buffer.concat([Buffer.from([0, 0, 0, 0, message.length]), message]);

const server = createServer().on('stream', (stream) => {
  stream.on('error', () => undefined).resume();
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 }));
  stream.on('end', () => {
    stream.respond({ ':status': 200, 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.end(answer);
  });
});
server
  .on('sessionError', () => undefined)
  .listen(0, '127.0.0.1', () => console.log(`gRPC 127.0.0.1:${server.address().port}`));
