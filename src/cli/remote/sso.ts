import { spawn } from 'node:child_process';
import { hash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { within } from '../../model/deadline.js';
import { CommandError } from '../../model/errors.js';
import type { Remote } from './remote.js';

const WAIT_MS = 10 * 60_000;

/** Has the user sign in through their browser, which hands a code back to a port on loopback. */
export async function signInByBrowser(
  { client }: Remote,
  source: string | true,
): Promise<{ ssoCode: string; ssoVerifier: string }> {
  const providers = (await client.getLoginMethods()).methods.filter(({ type }) => type === 'oidc');
  const [provider, another] = providers.filter((method) => source === true || method.source === source);
  if (!provider || another)
    throw new CommandError(
      providers.length > 0
        ? `Name one of these after --sso: ${providers.map((each) => each.source).join(', ')}.`
        : 'The server has no identity provider.',
    );

  const [ssoVerifier, path] = [
    randomBytes(32).toString('base64url'),
    `/${randomBytes(12).toString('base64url')}`,
  ];
  const server = createServer();
  const code = new Promise<string>((resolve) =>
    server.on('request', (request, response) => {
      const [asked, query] = (request.url ?? '').split('?');
      const given = asked === path && new URLSearchParams(query).get('code');
      response.writeHead(given ? 200 : 404, {
        'content-type': 'text/plain; charset=utf-8',
        connection: 'close',
      });
      response.end(
        given ? 'Go back to the terminal. This page can be closed.\n' : '',
        () => given && resolve(given),
      );
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(provider.url);
  url.searchParams.set('return_to', `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`);
  url.searchParams.set('challenge', hash('sha256', ssoVerifier, 'base64url'));
  console.error(`Sign in at this address, in a browser on this machine:\n  ${url.href}`);
  if (process.stderr.isTTY && /^https?:$/.test(url.protocol)) openBrowser(url.href);
  try {
    return { ssoCode: await within(WAIT_MS, code), ssoVerifier };
  } catch {
    throw new CommandError('Nobody signed in within ten minutes.');
  } finally {
    server.close();
  }
}

/** No shell is involved, since the server chose the address. If this fails the user still has the printed one. */
function openBrowser(url: string): void {
  const own: Partial<Record<NodeJS.Platform, [string, ...string[]]>> = {
    darwin: ['open'],
    win32: ['rundll32', 'url.dll,FileProtocolHandler'],
  };
  const [command, ...args] = own[process.platform] ?? ['xdg-open'];
  spawn(command, [...args, url], { stdio: 'ignore', detached: true })
    .on('error', () => undefined)
    .unref();
}
