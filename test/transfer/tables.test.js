import { hash, pbkdf2Sync, scryptSync } from 'node:crypto';
import argon2 from 'argon2';
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import iconv from 'iconv-lite';
import { parseSettings } from '../../dist/src/model/settings.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { runImport } from '../../dist/src/transfer/import.js';
import { recognise } from '../../dist/src/transfer/recognise.js';
import { toChosen } from '../../dist/src/transfer/table/columns.js';
import { describeServer, expectLive, refused, unique } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { scratchFile } from '../support/process.js';

describeServer('a table of users as people bring it', {}, (api) => {
  let store;
  before(async () => {
    store = await openStore(api.server.store);
    cleanUp(() => store.close());
  });

  /** `NAME` stands for a new name. Returns that user as stored, and all that the import said. */
  async function imported(table, { columns = [], encoding, savedAs = 'utf8' } = {}) {
    const name = unique('user');
    const importer = {
      store,
      columns: toChosen(columns),
      author: { name: 'test', settings: parseSettings({}, {}) },
    };
    const source = await recognise(
      { path: scratchFile('table', iconv.encode(table.replaceAll('NAME', name), savedAs)), encoding },
      importer,
    );
    const said = [...source.notices];
    await runImport(store, [source], {}, { record: (_path, _line, text) => said.push(text), progress() {} });
    await api.admin.check({ action: 'read', consistent: true });
    return { ...(await store.tables.users.get(name)), said: said.join('\n') };
  }

  for (const [heading, stays, left] of [
    ['is_active', 'true', 'false'],
    ['Enabled', 'Y', 'N'],
    ['Account Active?', 'WAHR', 'FALSCH'],
    ['Suspended', '', 'yes'],
    ['Block sign in (Yes/No) [blockCredential]', 'False', 'True'],
    ['Block sign in (Yes/No) [accountEnabled] Required', 'No', 'Yes'],
    ['Worker Status', 'Active', 'Resigned'],
    ['accountExpires', '9223372036854775807', '132249024000000000'],
    ['End Date', '2999-01-01', '2020-01-31'],
    ['Expires', 'never', '2020-01-31'],
    ['Locked', '', 'X'],
    ['isDisabled', '0', '1'],
    ['nsAccountLock', '', 'TRUE'],
    ['Status', 'ACTIVE', 'DEPROVISIONED'],
    ['Employment status', 'Active', 'Terminated'],
    ['active', 'Enabled', 'Inactive'],
    ['userAccountControl', '512', '514'],
    ['deleted_at', '', '2020-01-31 12:00:00'],
  ]) {
    it(`says by the column ${heading} who has left, and a value that is not understood enables nobody`, async () => {
      const withValue = (value) => imported(`name,email,${heading}\nNAME,a@example.com,${value}`);
      expect([(await withValue(stays)).disabled, (await withValue(left)).disabled]).to.deep.equal([
        false,
        true,
      ]);
      const unclear = await withValue('perhaps');
      expect([unclear.name, unclear.said]).to.satisfy(
        ([name, said]) => !name && said.includes('not "perhaps"'),
      );
    });
  }

  it('is disabled by any one column, not enabled by an empty one, and not judged by an address', async () => {
    expect((await imported('name,email,active,locked\nNAME,a@example.com,yes,yes')).disabled).to.equal(true);
    expect((await imported('name,email,active\nNAME,a@example.com,')).said).to.include('must be yes or no');
    expect(await imported('name,email,State\nNAME,a@example.com,Ohio')).to.include({
      disabled: false,
      said: 'ignoring the columns "State"',
    });
  });

  it('is not enabled by a cross or a letter, which may mean either', async () => {
    for (const [heading, value] of [
      ['Active', 'X'],
      ['State', 'I'],
    ])
      expect((await imported(`name,email,${heading}\nNAME,a@example.com,${value}`)).said).to.include(
        `not "${value}"`,
      );
  });

  it('is told the username-pattern that admits its names', async () => {
    expect((await imported('userPrincipalName\nNAME.x@example.com')).said).to.include(
      '^[a-z0-9_.-]+$ would admit',
    );
  });

  it('takes its login from name or username, whatever stands beside them', async () => {
    for (const table of [
      'name,email,userPrincipalName\nNAME,a@example.com,other@example.com',
      'username,email,sAMAccountName\nNAME,a@example.com,other',
      'name,email,roles,team\nNAME,a@example.com,,Sales',
    ])
      expect(await imported(table), table).to.include({ email: 'a@example.com' });
  });

  for (const [system, table, columns] of [
    ['Entra', 'userPrincipalName,displayName,mail,accountEnabled\nNAME@example.com,Build Bot,,False'],
    [
      'Google',
      'First Name [Required],Last Name [Required],Email Address [Required],Password [Required],Status [READ ONLY]\nBuild,Bot,NAME@example.com,****,Suspended',
    ],
    [
      'Okta',
      'user.login,user.firstName,user.lastName,user.email,user.status\nNAME@example.com,Build,Bot,NAME@example.com,SUSPENDED',
    ],
    [
      'Active Directory',
      '#TYPE ADUser\n"Name","SamAccountName","UserPrincipalName","Enabled"\n"Build Bot","NAME","NAME@example.com","False"',
    ],
    ['Keycloak', 'id,username,email,firstName,lastName,enabled\n1,NAME,NAME@example.com,Build,Bot,false'],
    ['LDAP', 'uid,cn,mail,nsAccountLock\nNAME,Build Bot,NAME@example.com,true'],
    [
      'any other, with --column',
      'Kennung;Post;Name;Dabei\nNAME;NAME@example.com;Build Bot;nein',
      ['name=Kennung', 'email=post', 'active=Dabei'],
    ],
  ]) {
    it(`comes from ${system}`, async () => {
      const user = await imported(table, { columns });
      expect(user, user.said).to.include({
        email: `${user.name}@example.com`,
        realName: 'Build Bot',
        disabled: true,
        pw: '',
      });
    });
  }

  it('has a row for each role, with a parent group and an expiry', async () => {
    const user = await imported(
      'Name,Email,Group,Role,Parent Group,Expires\nNAME,a@example.com,ops,user,ops,\nNAME,,ops,admin,ops,2999-01-01\nNAME,,dev,user,,2001-01-01',
    );
    expect([
      user.parentGroup,
      user.roles.map(({ group, role, expiresAt }) => `${group} ${role} ${expiresAt}`),
    ]).to.deep.equal(['ops', [`ops admin ${Date.parse('2999-01-01')}`, 'ops user 0']]);
    expect(
      (await imported('name,email,group,role\nNAME,a@example.com,ops,user\nNAME,b@example.com,dev,user'))
        .said,
    ).to.include('differ in email');
  });

  it('has any valid email, by which its user logs in', async () => {
    const pw = await bcrypt.hash('old words', 4);
    for (const email of [
      "o'neil@example.com",
      'q&a@example.com',
      'grüße@example.com',
      'info@müller.example',
      'a$b@example.com',
    ]) {
      const { name } = await imported(`name,email,hash\nNAME,${email},${pw}`);
      expect((await api.login(email.normalize('NFD'), 'old words')).name).to.equal(name);
    }
  });

  it('is read in a code page only where that can be told, and valid UTF-8 stays UTF-8', async () => {
    const named = (realName, options) =>
      imported(`name;email;real name\nNAME;a@example.com;${realName}`, options);
    for (const realName of ['Größe Café', 'Señor São Søren Hélène']) {
      const user = await named(realName, { savedAs: 'windows-1252' });
      expect([user.realName, user.said]).to.satisfy(
        ([read, said]) => read === realName && said.includes('read as windows-1252'),
      );
    }
    for (const [realName, savedAs] of [
      ['Řeka Kočka', 'windows-1250'],
      ['Łódź Gdańsk', 'windows-1250'],
      ['Офис', 'windows-1251'],
      ['Kış', 'windows-1254'],
      ['Büro', 'macroman'],
      ['事務所', 'shift_jis'],
    ]) {
      expect((await named(realName, { savedAs }).catch((error) => error)).message, realName).to.include(
        '--encoding',
      );
      expect((await named(realName, { savedAs, encoding: savedAs })).realName).to.equal(realName);
    }
    expect((await named('Büro', { encoding: 'windows-1252' })).realName).to.equal('Büro');
  });

  it('has the hashes of common frameworks, each of which logs in as typed and is then replaced', async () => {
    const [typed, salt] = ['cafe\u0301 words', 'sixteen_letters_'];
    const bare = (bytes) => Buffer.from(bytes).toString('base64').replace(/=+$/, '');
    const [pbkdf2, scrypt] = [
      pbkdf2Sync(typed, salt, 1000, 32, 'sha256'),
      scryptSync(typed, salt, 64, { N: 1024, r: 8, p: 1 }),
    ];
    const [crypt, argon] = [
      await bcrypt.hash(typed, 4),
      await argon2.hash(typed, { type: argon2.argon2i, memoryCost: 1024 }),
    ];
    const hex = (bytes) => Buffer.from(bytes).toString('hex');
    for (const cell of [
      `pbkdf2_sha256$1000$${salt}$${pbkdf2.toString('base64')}`,
      `scrypt$1024$${salt}$8$1$${scrypt.toString('base64')}`,
      `argon2${argon}`,
      `bcrypt$${crypt}`,
      `bcrypt_sha256$${await bcrypt.hash(hash('sha256', typed), 4)}`,
      `{bcrypt}${crypt}`,
      `{argon2}${argon}`,
      `{scrypt}$a0801$${bare(salt)}==$${scrypt.toString('base64')}`,
      `{pbkdf2}${hex(salt)}${hex(pbkdf2Sync(typed, salt, 310_000, 32, 'sha256'))}`,
      `pbkdf2:sha256:1000$${salt}$${hex(pbkdf2)}`,
      `scrypt:1024:8:1$${salt}$${hex(scrypt)}`,
      `$pbkdf2-sha256$1000$${bare(salt)}$${bare(pbkdf2).replaceAll('+', '.')}`,
      `$scrypt$ln=10,r=8,p=1$${bare(salt)}$${bare(scrypt)}`,
      Buffer.from(`0100000001000003e800000010${hex(salt)}${hex(pbkdf2)}`, 'hex').toString('base64'),
    ]) {
      const { name, said } = await imported(`name;email;hash\nNAME;a@example.com;${cell}`);
      expect(said, cell).to.equal('');
      await refused(api.login(name, 'wrong'), 'LOGIN_FAILED');
      await expectLive(await api.login(name, typed), await api.login(name, typed.normalize('NFC')));
      expect((await store.tables.users.get(name)).pw).to.match(/^\$argon2id\$/);
    }
    for (const cell of [
      `pbkdf2_sha256$900000000$${salt}$${bare(pbkdf2)}`,
      `scrypt:16777216:8:1$${salt}$${hex(scrypt)}`,
    ])
      expect((await imported(`name;email;hash\nNAME;a@example.com;${cell}`)).said).to.include('cost outside');
  });

  it('has a bcrypt hash that a password which differs past byte 72 does not replace', async () => {
    const start = 'x'.repeat(72);
    const { name } = await imported(
      `name,email,hash\nNAME,a@example.com,${await bcrypt.hash(`${start}right`, 4)}`,
    );
    await expectLive(await api.login(name, `${start}typo`), await api.login(name, `${start}right`));
  });
});
