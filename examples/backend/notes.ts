// A notes service that Gatehouse guards, over HTTP and over gRPC. A note belongs to the group in its path.
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { type handleUnaryCall, Server, ServerCredentials } from '@grpc/grpc-js';
import { connect, grpcGuard, type GuardedRequest, httpGuard, USERNAME_KEY } from 'gatehouse/client';

const { GATEHOUSE_ADDRESS, GATEHOUSE_TOKEN = '', HTTP_PORT = '8080', GRPC_PORT = '8081' } = process.env;
const gatehouse = connect({ address: GATEHOUSE_ADDRESS, credentials: { token: GATEHOUSE_TOKEN } });
const options = { onError: console.error };

const notes = new Map<string, { text: string; author: string }>();

// HTTP: GET or PUT /GROUP
const groupOf = (request: IncomingMessage) => decodeURIComponent(request.url?.slice(1) ?? '');
const mayRead = httpGuard(gatehouse, { action: 'read', owners: (request) => [groupOf(request)] }, options);
const mayWrite = httpGuard(gatehouse, { action: 'write', owners: (request) => [groupOf(request)] }, options);

const http = createServer((request, response) => {
  const show = () => response.end(JSON.stringify(notes.get(groupOf(request)) ?? null));
  if (request.method !== 'PUT') return mayRead(request, response, show);
  mayWrite(request, response, () => {
    const author = (request as GuardedRequest).gatehouse.username;
    text(request)
      .then((body) => notes.set(groupOf(request), { text: body, author }))
      .then(show, () => response.destroy());
  });
});

// gRPC: notes.Notes/Save. Its messages are JSON only so that the example needs no generated code.
interface Save {
  group: string;
  text: string;
}

const grpc = new Server({
  interceptors: [
    grpcGuard(
      gatehouse,
      { '/notes.Notes/Save': { action: 'write', owners: ({ group }: Save) => [group] } },
      options,
    ),
  ],
});
const save: handleUnaryCall<Save, object> = ({ request, metadata }, respond) => {
  const note = { text: request.text, author: decodeURIComponent(String(metadata.get(USERNAME_KEY)[0])) };
  notes.set(request.group, note);
  respond(null, note);
};
grpc.register(
  '/notes.Notes/Save',
  save,
  (note) => Buffer.from(JSON.stringify(note)),
  (bytes) => JSON.parse(String(bytes)),
  'unary',
);

grpc.bindAsync(`127.0.0.1:${GRPC_PORT}`, ServerCredentials.createInsecure(), (error, grpcPort) => {
  if (error) throw error;
  http.listen(Number(HTTP_PORT), '127.0.0.1', () =>
    console.log(`HTTP on ${(http.address() as AddressInfo).port}, gRPC on ${grpcPort}`),
  );
});
