import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { describeServer } from '../support/api.js';
import { launchChromium } from '../support/chromium.js';
import { cleanUp } from '../support/cleanup.js';
import { ADMIN_PASSWORD, ROOT } from '../support/process.js';
import { blocksOf } from '../support/tools.js';

async function emptySite() {
  const site = createServer((_request, response) =>
    response.setHeader('content-type', 'text/html').end('<p>App</p>'),
  );
  await once(site.listen(0, '127.0.0.1'), 'listening');
  cleanUp(() => site.close());
  return `http://127.0.0.1:${site.address().port}`;
}

let allowedOrigin;
const settings = async () => ({ 'cors-origins': (allowedOrigin = await emptySite()) });

describeServer('in Chromium', settings, (api) => {
  let browser;
  before(async () => {
    browser = await launchChromium();
  });

  async function pageAt(url) {
    const page = await browser.newPage();
    await page.goto(url);
    return page;
  }
  const runSnippet = (page, password) =>
    page.evaluate(
      `(async (username, password) => { ${blocksOf('docs/web.md', 'js')[0].replace('http://127.0.0.1:3000', api.server.url)}; return { allowed, total }; })('admin', '${password}')`,
    );

  it("a page on an allowed origin logs in, makes a check and reads a count, with the manual's code", async () => {
    expect(await runSnippet(await pageAt(allowedOrigin), ADMIN_PASSWORD)).to.deep.equal({
      allowed: true,
      total: 1,
    });
  });

  it('a page on another origin cannot', async () => {
    const failure = await runSnippet(await pageAt(await emptySite()), ADMIN_PASSWORD).catch((error) => error);
    expect(failure.message).to.include('Failed to fetch');
  });

  it('a 401 reaches the page, and opens no login box', async () => {
    const page = await pageAt(`${api.server.url}/healthz`);
    const devtools = await page.context().newCDPSession(page);
    const challenges = [];
    devtools.on('Fetch.requestPaused', ({ requestId }) =>
      devtools.send('Fetch.continueRequest', { requestId }),
    );
    devtools.on('Fetch.authRequired', ({ requestId, authChallenge }) => {
      challenges.push(authChallenge);
      return devtools.send('Fetch.continueWithAuth', {
        requestId,
        authChallengeResponse: { response: 'CancelAuth' },
      });
    });
    await devtools.send('Fetch.enable', { handleAuthRequests: true });
    const status = await page.evaluate(
      async () => (await fetch('/api/v1.1/users/auth_token', { method: 'POST' })).status,
    );
    expect([status, challenges]).to.deep.equal([401, []]);
  });

  it('a call made from /docs works, and the page loads nothing from elsewhere', async () => {
    const page = await browser.newPage({ viewport: { width: 1200, height: 1500 } });
    const [origins, errors] = [new Set(), []];
    page.on(
      'request',
      (request) => request.url().startsWith('http') && origins.add(new URL(request.url()).origin),
    );
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    await page.goto(`${api.server.url}/docs`);
    await page.getByRole('button', { name: 'Authorize' }).first().click();
    const form = page.locator('.auth-container', { hasText: 'x-auth-token' });
    await form.locator('input').fill(api.admin.secret);
    await form.locator('button.authorize').click();
    await form.locator('button.btn-done').click();

    const check = page.locator('#operations-AccessService-Check');
    await check.locator('.opblock-summary-control').click();
    await check.locator('textarea').fill('{"action": "write", "owners": ["ops"]}');
    await check.getByRole('button', { name: 'Execute' }).click();
    expect(await check.locator('.live-responses-table tbody').innerText())
      .to.include('200')
      .and.include('"allowed": true');
    await page.screenshot({ path: join(ROOT, '.cache/docs.png') });
    expect([[...origins], errors]).to.deep.equal([[api.server.url], []]);
  });
});
