import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'chai';
import { describeServer, PASSWORD } from './api.js';
import { launchChromium } from './chromium.js';
import { ADMIN_PASSWORD, eventually, gatehouse, ROOT } from './process.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const [WIDE, NARROW] = [
  { width: 1280, height: 800 },
  { width: 375, height: 740 },
];
/** A folder for a picture of every screen that the tests look at. */
const { SCREENSHOTS } = process.env;

/** A page of the console, with short ways to use it. All that it does is scoped to the topmost dialog, if one is open. */
export async function openConsole(browser, url) {
  const page = await (await browser.newContext({ viewport: WIDE, ignoreHTTPSErrors: true })).newPage();
  page.setDefaultTimeout(20_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on(
    'console',
    (message) =>
      /Content Security|Trusted/.test(message.text()) &&
      page.url().includes('/console') &&
      faults.push(message.text()),
  );
  page.on('dialog', () => faults.push('A script ran.'));
  await page.goto(url);
  const top = () => page.locator('dialog[open], body:not(:has(dialog[open])) #app').last();
  const field = (label) => top().getByLabel(label, { exact: true });
  const ui = {
    page,
    field,
    text: () => top().innerText(),
    click: (name, within = top()) =>
      within
        .getByRole('button', { name, exact: true })
        .or(within.getByRole('link', { name, exact: true }))
        .first()
        .click(),
    row: (text) => page.getByRole('row').filter({ hasText: text }),
    go: (address) => page.evaluate((hash) => (globalThis.location.hash = hash), address),
    buttons: () => page.locator('main').getByRole('button').allInnerTexts(),
    async fill(values, submit) {
      for (const [label, value] of Object.entries(values)) {
        if (typeof value === 'boolean') await field(label).setChecked(value);
        else if ((await field(label).evaluate((element) => element.tagName)) === 'SELECT')
          await field(label).selectOption(value);
        else await field(label).fill(value);
      }
      if (submit) await ui.click(submit, top().locator('form'));
    },
    sees: (...texts) =>
      eventually(async () => {
        const text = await ui.text();
        for (const each of texts) expect(text).to.include(each);
      }),
    lacks: (text) => eventually(async () => expect(await ui.text()).not.to.include(text)),
    /** The words that stand by a field that the server refused. */
    async objection(label) {
      await eventually(async () => expect(await field(label).getAttribute('aria-invalid')).to.equal('true'));
      return page.locator(`[id="${await field(label).getAttribute('aria-describedby')}"]`).innerText();
    },
    secret: () => top().locator('.secret').innerText(),
    signIn: (name, password = PASSWORD) => ui.fill({ 'Name or email': name, Password: password }, 'Sign in'),
    /** Has axe judge the screen, wide and light and then narrow and dark. */
    async look(name) {
      await eventually(async () => expect(await page.locator('[aria-busy=true]').count()).to.equal(0));
      if (!(await page.evaluate('"axe" in window'))) await page.evaluate(`${AXE};0`);
      for (const [form, viewport, colorScheme] of [
        ['narrow', NARROW, 'dark'],
        ['wide', WIDE, 'light'],
      ]) {
        await Promise.all([page.setViewportSize(viewport), page.emulateMedia({ colorScheme })]);
        if (SCREENSHOTS) {
          mkdirSync(SCREENSHOTS, { recursive: true });
          await page.screenshot({
            path: join(SCREENSHOTS, `${name} ${form}.png`),
            fullPage: !(await page.locator('dialog[open]').count()),
            caret: 'initial',
          });
        }
        const { violations } = await page.evaluate(
          'axe.run({ preload: false, resultTypes: ["violations"] })',
        );
        const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
        expect(
          serious.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
          `${name}, ${form}`,
        ).to.deep.equal([]);
        expect(
          await page.evaluate('document.documentElement.scrollWidth'),
          `${name} scrolls sideways`,
        ).to.be.at.most(viewport.width);
      }
      expect(faults).to.deep.equal([]);
    },
  };
  return ui;
}

export const consoleOf = ({ server }) => `${server.url.replace('127.0.0.1', 'localhost')}/console/`;

/** A suite on the example organisation. `body` gets the Api, and a way to open the console as one of its users. */
export function describeOrganisation(title, body) {
  describeServer(title, {}, (api) => {
    let browser;
    before(async () => {
      browser = await launchChromium();
      await gatehouse(['apply', '--store', api.server.store, join(ROOT, 'examples/organisation.yaml')]);
      for (const name of ['platform_lead', 'web_developer'])
        await api.admin.updateUser({ name, user: { pw: PASSWORD } });
    });
    body(api, async (name, address = '') => {
      const ui = await openConsole(browser, consoleOf(api) + address);
      await ui.signIn(name, name === 'admin' ? ADMIN_PASSWORD : PASSWORD);
      await ui.sees('Sign out');
      return ui;
    });
  });
}
