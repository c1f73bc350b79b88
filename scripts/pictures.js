// Takes the pictures of the console that the README and the docs show, from examples/organisation.yaml.
import { join } from 'node:path';
import { launchChromium } from '../test/support/chromium.js';
import { runCleanUps } from '../test/support/cleanup.js';
import { openConsole } from '../test/support/console.js';
import { ADMIN_PASSWORD, gatehouse, ROOT, spawnServer } from '../test/support/process.js';

const PICTURES = [
  ['why', 'why?user=on_call&action=write&owner1=backups&owner2=checkout', 'Denied', 640],
  ['group', 'groups/platform', 'engineering_lead', 720],
];

try {
  const server = await spawnServer();
  await gatehouse(['apply', '--store', server.store, join(ROOT, 'examples/organisation.yaml')]);
  const ui = await openConsole(await launchChromium(), `${server.url}/console/`);
  await ui.signIn('admin', ADMIN_PASSWORD);
  await ui.sees('platform_lead');
  for (const [name, address, text, height] of PICTURES) {
    await ui.go(`#/${address}`);
    await ui.sees(text);
    await ui.look(name);
    await ui.page.setViewportSize({ width: 1200, height });
    await ui.page.screenshot({ path: join(ROOT, `docs/pictures/${name}.png`) });
  }
} finally {
  await runCleanUps();
}
