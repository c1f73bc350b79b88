import { chromium } from 'playwright-core';
import { cleanUp } from './cleanup.js';
import { shell } from './tools.js';

export async function launchChromium(...args) {
  const executablePath = (await shell('command -v chromium')).stdout.trim();
  const browser = await chromium.launch({ executablePath, args: ['--no-proxy-server', ...args] });
  cleanUp(() => browser.close());
  return browser;
}

/** Gives a page a built-in authenticator that verifies its user. Returns how to change that. */
export async function addAuthenticator(page) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  const options = {
    protocol: 'ctap2',
    transport: 'internal',
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
  };
  const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', { options });
  return (method, parameters) => devtools.send(`WebAuthn.${method}`, { authenticatorId, ...parameters });
}

/** Who the API takes the page's cookie for. */
export const whoIsIn = (page) =>
  page.evaluate(async () =>
    (await fetch('/api/v1.1/whoami', { headers: { 'x-gatehouse-console': '1' } })).json(),
  );
