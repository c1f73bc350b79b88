import { join } from 'node:path';
import { expect } from 'chai';
import { DIRECTORY_PASSWORD, PEOPLE, personEntry, SERVICE, startSlapd } from '../../scripts/slapd.js';
import { Api, describeServer, expectLive, PASSWORD, refused } from '../support/api.js';
import { addAuthenticator, launchChromium } from '../support/chromium.js';
import { cleanUp } from '../support/cleanup.js';
import { gatehouse, scratchFolder } from '../support/process.js';
import { startServer } from '../support/server.js';
import { secretFile, sourcesFile } from '../support/sources.js';
import { shell } from '../support/tools.js';

const settings = () => ({ 'factor-key-file': join(scratchFolder(), 'key.json') });

describeServer('with the codes of oathtool', settings, (api) => {
  it('the CLI adds an app, logs in with it, renews the recovery codes and removes it', async () => {
    const { name } = await api.user({}, { pw: PASSWORD });
    const env = { XDG_CONFIG_HOME: scratchFolder(), GATEHOUSE_ADDRESS: api.server.grpc };
    async function cli(line, ...input) {
      const { code, stdout, stderr } = await gatehouse(line.split(' '), { env, input: input.join('\n') });
      return code === 0 ? stdout : stderr;
    }
    await cli(`login ${name}`, PASSWORD);
    const { id, secret } = JSON.parse(await cli('factors add --json --desc Phone', PASSWORD));
    const [first, next] = (await shell(`oathtool --totp --base32 --window=1 ${secret}`)).stdout.split('\n');
    const recovery = (await cli(`factors confirm ${id} ${first}`)).match(/^(\w{4}-){3}\w{4}$/gm);
    expect(await cli(`login ${name}`, PASSWORD)).to.include('The code of your second factor is missing');
    expect(await cli(`login ${name} --otp ${first}`, PASSWORD)).to.include('WRONG_CODE');
    expect(await cli(`login ${name}`, PASSWORD, next)).to.include('Logged in');
    expect(await cli('factors'))
      .to.include('Phone')
      .and.include('left: 10');
    const renewed = JSON.parse(
      await cli('factors recovery-codes --json', PASSWORD, recovery[0]),
    ).recovery_codes;
    expect(await cli(`factors remove ${id} --otp ${renewed[0]}`, PASSWORD)).to.include('removed');
    expect(await cli(`login ${name}`, PASSWORD)).to.include('Logged in');
  });
});

let slapd;
async function withDirectory() {
  slapd = await startSlapd(scratchFolder(), [personEntry('leaver')]);
  cleanUp(slapd.stop);
  const service = { bind_dn: SERVICE, bind_password: secretFile(DIRECTORY_PASSWORD) };
  return {
    sources: sourcesFile({
      name: 'corp',
      type: 'ldap',
      url: slapd.url,
      user_base: PEOPLE,
      sync_interval: 'off',
      ...service,
    }),
  };
}

describeServer("with the passkeys of Chromium's authenticator", withDirectory, (api) => {
  let browser, origin;
  before(async () => {
    browser = await launchChromium();
    origin = api.server.url.replace('127.0.0.1', 'localhost');
  });

  /** A user with a passkey. `answer` has the browser sign a new challenge. */
  async function scene(user, password = PASSWORD) {
    const page = await browser.newPage();
    const authenticator = await addAuthenticator(page);
    await page.goto(`${origin}/healthz`);
    const { id, options } = await user.enrolPasskey({ password, desc: 'Laptop' });
    const credential = await page.evaluate(
      async (json) =>
        JSON.stringify(
          await navigator.credentials.create({
            publicKey: globalThis.PublicKeyCredential.parseCreationOptionsFromJSON(json),
          }),
        ),
      JSON.parse(options),
    );
    await refused(user.confirmPasskey({ id, credential: '{}' }), 'INVALID_FIELD', 'credential');
    const { recovery_codes: recovery } = await user.confirmPasskey({ id, credential });
    await refused(user.confirmPasskey({ id, credential }), 'FACTOR_NOT_FOUND');
    const answer = async (changes) =>
      page.evaluate(
        async (json) =>
          JSON.stringify(
            await navigator.credentials.get({
              publicKey: globalThis.PublicKeyCredential.parseRequestOptionsFromJSON(json),
            }),
          ),
        { ...JSON.parse((await api.anonymous.getPasskeyChallenge()).options), ...changes },
      );
    return { id, page, recovery, answer, authenticator };
  }
  const login = (passkey, at = api) => at.anonymous.login({ passkey });

  it('one logs in with no password, once across two instances, and guards the password', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const { id, recovery, answer } = await scene(user);
    const second = new Api(await startServer({ store: api.server.store, 'public-url': origin }), 'gRPC');
    const passkey = await answer();
    const results = await Promise.allSettled([api, second, api, second].map((each) => login(passkey, each)));
    expect(results.map(({ value, reason }) => value?.username ?? reason.reason).sort()).to.deep.equal([
      ...Array(3).fill('LOGIN_FAILED'),
      user.name,
    ]);
    await expectLive(second.holding(await login(await answer(), second)));

    await refused(api.login(user.name), 'SECOND_FACTOR_REQUIRED', 'recovery code');
    await api.login(user.name, PASSWORD, { otp: recovery[0] });
    await user.changePassword({
      current_password: PASSWORD,
      new_password: 'another good password',
      passkey: await answer(),
    });
    await user.removeFactor({ id, passkey: await answer() });
    await refused(login(await answer()), 'LOGIN_FAILED');
  });

  it("one is refused with a challenge of its own, from another origin, unverified, as a clone, or as another's proof", async () => {
    const [user, other] = [await api.user({}, { pw: PASSWORD }), await api.user({}, { pw: PASSWORD })];
    const { page, answer, authenticator } = await scene(user);
    await refused(
      login(await answer({ challenge: Buffer.from('a challenge of my own').toString('base64url') })),
      'LOGIN_FAILED',
    );
    await refused(other.enrolTotp({ passkey: await answer() }), 'WRONG_PASSWORD');
    const [older, newer] = [await answer(), await answer()];
    await login(newer);
    await refused(login(older), 'LOGIN_FAILED');
    await authenticator('setResponseOverrideBits', { isBadUV: true });
    await refused(login(await answer()), 'LOGIN_FAILED');
    await authenticator('setResponseOverrideBits', { isBogusSignature: true });
    await refused(login(await answer()), 'LOGIN_FAILED');
    await authenticator('setResponseOverrideBits', {});
    await login(await answer());
    await page.goto(`${(await startServer()).url.replace('127.0.0.1', 'localhost')}/healthz`);
    await refused(login(await answer()), 'LOGIN_FAILED');
    for (const passkey of ['null', '[]', 'x', '{"response":{"userHandle":1}}'])
      await refused(login(passkey), 'LOGIN_FAILED');
  });

  it('one lets in nobody who is disabled, or whom their directory no longer has', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const local = await scene(user);
    await api.admin.updateUser({ name: user.name, user: { disabled: true } });
    await refused(login(await local.answer()), 'LOGIN_FAILED');
    const { answer } = await scene(await api.login('leaver', DIRECTORY_PASSWORD), DIRECTORY_PASSWORD);
    await login(await answer());
    await slapd.edit((root) => root.del(`uid=leaver,${PEOPLE}`));
    await refused(login(await answer()), 'LOGIN_FAILED');
    await api.admin.linkUser({ name: 'leaver', source: '' });
    await refused(login(await answer()), 'LOGIN_FAILED');
  });
});
