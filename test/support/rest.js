import http from 'node:http';
import https from 'node:https';
import { expect } from 'chai';
import { expectAsDocumented } from './openapi.js';
import { ROUTES } from './routes.js';

/** One HTTP request. A body that is not text or bytes is sent as JSON. `options` go to Node. */
export function request(server, method, path, { headers = {}, body, ...options } = {}) {
  const payload =
    body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const length = payload === undefined ? {} : { 'content-length': Buffer.byteLength(payload) };
  const client = server.url.startsWith('https') ? https : http;
  return new Promise((resolve, reject) => {
    const outgoing = client.request(
      server.url,
      { method, path, headers: { ...length, ...headers }, ...options },
      (response) => {
        response
          .toArray()
          .then((chunks) => {
            const text = Buffer.concat(chunks).toString();
            const json =
              text && response.headers['content-type']?.includes('json') ? JSON.parse(text) : undefined;
            const answer = { status: response.statusCode, headers: response.headers, text, json };
            expectAsDocumented(method, path, answer);
            resolve(answer);
          })
          .catch(reject);
      },
    );
    outgoing.on('error', reject).end(payload);
  });
}

export function restTransport(server, options = {}) {
  return async (name, message, headers) => {
    const [method, template, bodyFields = '', , success = 200] = ROUTES[name];
    const rest = { ...message };
    const take = (field) => [rest[field], delete rest[field]][0];
    const path = template.replace(/\{(\w+)\}/g, (_, field) => encodeURIComponent(take(field) ?? 'x'));
    const bodyField = bodyFields.split('|').find((field) => field in rest);
    const body =
      bodyFields === '*' ? rest : bodyField ? take(bodyField) : bodyFields === 'users' ? [] : undefined;
    const query = bodyFields === '*' ? '' : `?${new URLSearchParams(rest)}`;

    const response = await request(server, method, `/api/v1.1${path}${query}`, { headers, body, ...options });
    const { status, json } = response;
    if (status >= 400) {
      const retryAfter = response.headers['retry-after'];
      throw Object.assign(new Error(json.error_description ?? json.error), {
        ...json,
        http: status,
        requestId: json.request_id,
        retryAfter,
      });
    }
    expect(status).to.be.oneOf(message.upsert ? [200, 201] : [success]);
    return withTotal(json, Number(response.headers['x-total-count']));
  };
}

export function withTotal(json, total, nextPageToken) {
  return Array.isArray(json)
    ? Object.defineProperties(json, { total: { value: total }, next: { value: nextPageToken } })
    : json;
}
