// The ceiling: a bare grpc-js handler that decodes a check and answers it, with no authentication or decision.
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { AccessServiceService } from '../dist/gen/gatehouse/v1/access.js';

const answer = {
  allowed: true,
  username: 'user1',
  reason: 'user1 has role user in "g100" (above "g1000"), role user in "g200"',
  missing: [],
};
const server = new Server({ 'grpc.enable_channelz': 0 });
server.addService(
  { check: AccessServiceService.check },
  { check: (_call, respond) => respond(null, answer) },
);
server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, port) =>
  console.log(`gRPC 127.0.0.1:${port}`),
);
