import { describeServer } from '../support/api.js';
import { launchChromium } from '../support/chromium.js';
import { itSignsIn, passOidcProvider, startOidcProvider, withProvider } from '../support/provider.js';

const scene = {};

describeServer(
  'oidc-provider',
  async () => (scene.settings = await withProvider(startOidcProvider)),
  (api) => {
    before(async () => {
      scene.browser = await launchChromium();
      await api.group('', { name: 'ops' });
    });

    itSignsIn(api, scene, passOidcProvider);
  },
);
