import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { hash } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { stringify } from 'yaml';
import { cleanUp } from './cleanup.js';
import { scratchFile } from './process.js';

export const sourcesFile = (...sources) =>
  scratchFile('sources.yaml', stringify({ sources }, { aliasDuplicateObjects: false }));

export const secretFile = (secret) => ({ file: scratchFile('secret', secret) });

export async function listening(server) {
  const sockets = new Set();
  await once(
    server
      .on('connection', (socket) => sockets.add(socket.on('error', () => undefined)))
      .listen(0, '127.0.0.1'),
    'listening',
  );
  cleanUp(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return server.address().port;
}

let keyCount = 0;
export async function newKey(alg = 'ES256') {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  const kid = `key${++keyCount}`;
  return { privateKey, alg, kid, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/**
 * An issuer that does as a test says, which a real one cannot be made to: `fault` replaces its answers, and it
 * takes any code any number of times. `grant` gives the code for the claims that an ID token is to have.
 */
export async function startIssuer() {
  const issuer = { keys: [await newKey()], fetches: 0, fault: undefined };
  const codes = [];
  issuer.sign = (claims, { privateKey, alg, kid } = issuer.keys[0]) => {
    const now = Math.floor(Date.now() / 1000);
    return new SignJWT({ iss: issuer.url, aud: 'gatehouse', iat: now, exp: now + 300, ...claims })
      .setProtectedHeader({ alg, kid })
      .sign(privateKey);
  };
  issuer.grant = (challenge, idToken) => String(codes.push({ challenge, idToken }) - 1);
  const routes = {
    '/.well-known/openid-configuration': () => ({
      issuer: issuer.url,
      ...{
        jwks_uri: `${issuer.url}/keys`,
        authorization_endpoint: `${issuer.url}/authorize`,
        token_endpoint: `${issuer.url}/token`,
      },
      id_token_signing_alg_values_supported: ['ES256', 'HS256', 'none'],
    }),
    '/keys': () => (issuer.fetches++, { keys: issuer.keys.map(({ jwk }) => jwk) }),
    '/token'(form) {
      const { challenge, idToken } = codes[form.get('code')] ?? {};
      const right = challenge === hash('sha256', form.get('code_verifier'), 'base64url');
      return right
        ? { token_type: 'Bearer', access_token: 'unused', id_token: idToken }
        : { error: 'invalid_grant' };
    },
  };
  const server = createServer(async (request, response) => {
    if (issuer.fault) return issuer.fault(response, request);
    const json = routes[request.url](new URLSearchParams(await text(request)));
    response
      .writeHead(json.error ? 400 : 200, { 'content-type': 'application/json' })
      .end(JSON.stringify(json));
  });
  issuer.url = `http://127.0.0.1:${await listening(server)}`;
  return issuer;
}

/** The ways in which a source over HTTP fails to answer. */
export const HTTP_FAULTS = {
  down: (response) => response.destroy(),
  slow: () => undefined,
  switching: (response) =>
    response.socket.write('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n'),
  failing: (response) => response.writeHead(502).end(),
  'answering with a page': (response) => response.end('<html>'),
  'answering with the wrong JSON': (response) =>
    response.writeHead(200, { 'content-type': 'application/json' }).end('[]'),
  'answering at length': (response) => response.end('x'.repeat(2 ** 21)),
};

export const unsigned = (jwt) =>
  `${Buffer.from('{"alg":"none"}').toString('base64url')}.${jwt.split('.')[1]}.`;

/** The changes of a user's events, as text. */
export async function trailOf(api, target) {
  const events = await api.admin.listEvents({ q: JSON.stringify({ target }) });
  return events
    .map(
      ({ action, actor, changes }) =>
        `${actor} ${action} ${changes.map(({ field, after }) => `${field}=${after}`).join(' ')}`,
    )
    .join('\n');
}
