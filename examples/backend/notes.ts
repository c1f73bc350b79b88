// A notes service that Gatehouse guards, over HTTP and over gRPC. A note belongs to the group in its path.
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { type handleUnaryCall, Server, ServerCredentials } from '@grpc/grpc-js';
import { connect, grpcGuard, type GuardedRequest, httpGuard, USERNAME_KEY } from 'gatehouse/client';
import { inMemory, inMongo, inPostgres } from './stores.js';

const {
  GATEHOUSE_ADDRESS,
  GATEHOUSE_TOKEN = '',
  NOTES_URL,
  HTTP_PORT = '8080',
  GRPC_PORT = '8081',
} = process.env;
const gatehouse = connect({
  address: GATEHOUSE_ADDRESS,
  credentials: { token: GATEHOUSE_TOKEN },
  local: true,
});
const options = { onError: console.error };

const notes = !NOTES_URL
  ? inMemory()
  : await (NOTES_URL.startsWith('mongodb') ? inMongo : inPostgres)(NOTES_URL);

// HTTP: GET / for every note that the user may read, and GET or PUT /GROUP
const groupOf = (request: IncomingMessage) => decodeURIComponent(request.url?.slice(1) ?? '');
const mayRead = httpGuard(gatehouse, { action: 'read', owners: (request) => [groupOf(request)] }, options);
const mayWrite = httpGuard(gatehouse, { action: 'write', owners: (request) => [groupOf(request)] }, options);
const signedIn = httpGuard(gatehouse, 'signed-in', options);

const http = createServer((request, response) => {
  const send = (work: () => Promise<unknown>) => () =>
    void work().then(
      (body) => response.end(JSON.stringify(body ?? null)),
      () => response.writeHead(503).end(),
    );
  const list = async () => {
    // Asked by token and not by name, the list keeps to the token's scope.
    const { token } = (request as GuardedRequest).gatehouse;
    return notes.list(await gatehouse.listAllowedGroups({ token, action: 'read' }));
  };
  const save = async () => {
    const note = { text: await text(request), author: (request as GuardedRequest).gatehouse.username };
    await notes.save(groupOf(request), note);
    return note;
  };
  if (request.url === '/') signedIn(request, response, send(list));
  else if (request.method === 'PUT') mayWrite(request, response, send(save));
  else
    mayRead(
      request,
      response,
      send(() => notes.get(groupOf(request))),
    );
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
  notes.save(request.group, note).then(() => respond(null, note), respond);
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
