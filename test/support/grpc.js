import { credentials, makeClientConstructor, Metadata, status } from '@grpc/grpc-js';
import { RPCS, SERVICES } from '../../dist/src/api/rpcs.js';
import { emptyMessage } from '../../dist/src/api/shape.js';
import { messageToJson } from '../../dist/src/api/to-json.js';
import { STATUSES } from '../../dist/src/model/errors.js';
import { cleanUp } from './cleanup.js';
import { withTotal } from './rest.js';
import { ROUTES } from './routes.js';

/** Turns a request in the REST API's spelling into a generated type, with the mask that a PUT implies. */
function toMessage(shape, json) {
  const given = shape.jsonField ? { [shape.jsonField.name]: json } : json;
  const message = emptyMessage(shape);
  for (const [name, value] of Object.entries(given)) {
    const { property, type, container } = shape.byName.get(name);
    const convert = (item) => (type === 'time' ? new Date(item) : type.fields ? toMessage(type, item) : item);
    if (value !== undefined && value !== null)
      message[property] = container === 'list' ? value.map(convert) : convert(value);
    if (shape.maskField && type.fields && container === 'one') message.updateMask ??= Object.keys(value);
  }
  return message;
}

export function toMetadata(headers) {
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return metadata;
}

/** Calls through the generated service definitions, and answers in the REST API's shape. */
export function grpcTransport(server, tls) {
  const channel = tls ? credentials.createSsl(tls.ca, tls.key, tls.cert) : credentials.createInsecure();
  const Client = makeClientConstructor(Object.assign({}, ...Object.values(SERVICES)), 'Gatehouse');
  const client = new Client(server.grpc.replace('127.0.0.1', tls ? 'localhost' : '127.0.0.1'), channel, {
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': 0,
  });
  cleanUp(() => client.close());

  return async (name, request, headers) => {
    const rpc = RPCS.find(({ key }) => key === name);
    const response = await new Promise((resolve, reject) =>
      client[name](toMessage(rpc.input, request), toMetadata(headers), (error, value) =>
        error ? reject(toFailure(error)) : resolve(value),
      ),
    );
    const statusOf = (code) => (code === 'PERMISSION_DENIED' ? 401 : STATUSES[code].http);
    const json = messageToJson(rpc.output, response, statusOf);
    return withTotal(
      ROUTES[name][3] ? json[ROUTES[name][3]] : json,
      response.totalSize,
      response.nextPageToken,
    );
  };
}

export function toFailure({ code, details, metadata }) {
  const [reason, requestId, retryAfter] = ['gatehouse-reason', 'x-request-id', 'retry-after'].map(
    (key) => metadata.get(key)[0],
  );
  return Object.assign(new Error(details), { status: status[code], reason, requestId, retryAfter });
}
