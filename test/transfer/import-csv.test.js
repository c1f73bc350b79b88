import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import argon2 from 'argon2';
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import iconv from 'iconv-lite';
import { readTable } from '../../dist/src/transfer/table/read.js';
import { readText } from '../../dist/src/transfer/text-file.js';
import { describeServer, expectLive, names, PASSWORD, refused } from '../support/api.js';
import { useFullCostHashes } from '../support/hashes.js';
import { eventually, gatehouse, ROOT, scratchFile, scratchFolder } from '../support/process.js';
import { rawContents, withStore } from '../support/stored.js';

const CLEAN = readFileSync(join(ROOT, 'test/fixtures/users.csv'), 'utf8');

describeServer('importing a table of users', {}, (api) => {
  useFullCostHashes();

  const importing = (content, ...flags) =>
    gatehouse(['import', '--store', api.server.store, ...flags, scratchFile('users.csv', content)]);
  const count = async () => (await api.admin.listUsers()).total;

  it('changes nothing in a dry run, and makes no store for one', async () => {
    expect((await importing(CLEAN, '--dry-run')).stdout).to.include('users: 3 to add');
    expect(await count()).to.equal(1);
    const folder = join(scratchFolder(), 'none');
    expect((await importing(CLEAN, '--dry-run', '--store', folder)).code).to.equal(0);
    expect(existsSync(folder)).to.equal(false);
  });

  it('adds the users and their groups to a live store, with progress, and can be run twice', async () => {
    const first = await importing(CLEAN);
    expect(first).to.include({
      code: 0,
      stdout: 'users: 3 added, 0 already there\n',
      stderr: 'Wrote 3 records…\nCreated the top-level groups that roles name: "dev", "ops".\n',
    });
    expect(
      (await api.admin.listUsers({ offset: 1 })).map(({ name, email, real_name, roles }) => [
        name,
        email,
        real_name,
        roles,
      ]),
    ).to.deep.equal([
      ['build_bot', 'build@example.com', 'Büro build bot', { dev: 'admin', ops: 'user' }],
      ['no_roles', 'none@example.com', '', {}],
      ['tester', 'tester+tag@example.com', 'Tester, café team', { dev: 'reader' }],
    ]);
    expect((await api.admin.listEvents({ target: 'tester' }))[0]).to.include({
      actor: '(operator)',
      method: 'import',
    });
    expect((await importing(CLEAN)).stdout).to.equal('users: 0 added, 3 already there\n');
  });

  it('takes capitalised names and roles, and says which columns it ignores', async () => {
    const { stdout, stderr } = await importing(
      'Name,Username,E-mail,Role,Desk\nBüro build bot,Build_Bot,build@example.com,"ops=User, dev=ADMIN",7\n',
    );
    expect(stdout).to.include('0 added, 1 already there');
    expect(stderr).to.include('ignoring the columns "Desk"');
  });

  it('reports each bad record by line and cause, and changes nothing unless told to skip them', async () => {
    const rows = [
      ['good,good@example.com,"new:user;\nops:user",'],
      ['bad name,a@example.com,,', 4, 'name "bad name" must match'],
      ['no_email,,,', 5, 'email is required'],
      ['good,again@example.com,,', 6, 'name "good" is on line 2 too'],
      ['tester,other@example.com,dev:reader,', 7, 'user "tester" exists and differs in email'],
      ['a,a@example.com,ops:owner,', 8, 'roles names the role "owner"'],
      ['b,b@example.com,OPS:user,', 9, 'roles names "OPS", which differs from group "ops"'],
      ['c,c@example.com,admin,', 10, 'roles has "admin". Write group:role'],
      ['d,d@example.com,,hunter2hunter2', 11, 'the password column must be an argon2 or bcrypt hash'],
      ['e,e@example.com,,$argon2id$v=19$m=4096,t=1,p=1$c2FsdHNhbHQ$aGFzaA', 12, 'the row has more cells'],
      [`f,f@example.com,,$2b$31$${'a'.repeat(53)}`, 13, 'the password column has a cost outside'],
      ['\u001b[2Jg,g@example.com,,', 14, 'name "\\u001b[2Jg"'],
    ];
    const content = `name,email,roles,password\n${rows.map(([row]) => row).join('\n')}`;
    const before = await count();
    const { code, stderr } = await importing(content);
    expect(code).to.equal(2);
    for (const [, line, cause] of rows.slice(1)) expect(stderr).to.include(`users.csv:${line}: ${cause}`);
    expect(stderr).to.include('11 bad records, so nothing was imported').and.not.include('hunter2');
    expect(await count()).to.equal(before);
    expect(names(await api.admin.listGroups())).not.to.include('new');
    expect(await importing(content, '--skip-bad')).to.include({
      code: 0,
      stdout: 'users: 1 added, 0 already there\nSkipped 11 bad records.\n',
    });
  });

  it('keeps argon2 and bcrypt passwords working, and replaces their hashes at the next login', async () => {
    const hashes = {
      with_bcrypt: await bcrypt.hash(PASSWORD, 4),
      with_php: (await bcrypt.hash(PASSWORD, 4)).replace('$2b', '$2y'),
      with_argon2i: await argon2.hash(PASSWORD, { type: argon2.argon2i, memoryCost: 4096 }),
    };
    const content = `name;email;password hash\n${Object.entries(hashes)
      .map(([name, hash]) => `${name};a@example.com;${hash}`)
      .join('\n')}`;
    expect((await importing(content)).code).to.equal(0);
    for (const name of Object.keys(hashes)) {
      await refused(api.login(name, 'wrong'), 'LOGIN_FAILED');
      await expectLive(...(await Promise.all([api.login(name), api.login(name)])), await api.login(name));
    }
    for (const { pw } of await withStore(api.server.store, ({ tables }) =>
      tables.users.select({ after: 'with' }),
    ))
      expect(pw).to.match(/^\$argon2id\$v=19\$m=19456/);
    expect((await importing(content)).stdout).to.include('0 added, 3 already there');
  });

  it('does not bring back a user who was deleted since', async () => {
    await api.admin.deleteUser({ name: 'build_bot' });
    expect((await importing(CLEAN)).stderr).to.include('users.csv:2: left out: this row was imported before');
    await refused(api.admin.getUser({ name: 'build_bot' }), 'USER_NOT_FOUND');
  });

  it('writes a file of many batches', async () => {
    await importing(
      `name,email,roles\n${Array.from({ length: 600 }, (_, i) => `many${i},m@example.com,many:user`).join('\n')}`,
    );
    await eventually(async () =>
      expect((await api.admin.listMembers({ group: 'many' })).total).to.equal(600),
    );
    expect(await rawContents(api.server.store)).not.to.include('$rehearsal');
  });

  it('names the cause when it cannot read a file', async () => {
    for (const [content, cause] of [
      [
        iconv.encode(CLEAN.replace('Büro', 'Офис'), 'windows-1251'),
        'users.csv:2: this line is not UTF-8 text. Save the file as UTF-8, or name its code page: --encoding',
      ],
      [Buffer.from('PK\x03\x04'), 'Save it as CSV'],
      ['name,email\na\0,a@example.com', 'users.csv:2: this line has a NUL'],
      ['first,second\n1,2', 'the columns "name" and "email"'],
      ['name,email,mail\n', 'users.csv:1: the columns "email" and "mail" mean the same'],
      ['name,email\na,a@example.com\nb,"b@example.com\nc,c@example.com', 'users.csv:3: a quotation mark'],
    ]) {
      const { code, stderr } = await importing(content);
      expect([code, stderr.trimEnd().split('\n').length]).to.deep.equal([2, 1]);
      expect(stderr).to.include(cause);
    }
  });
});

describe('a table as spreadsheets save it', () => {
  const cells = async (content, encoding) =>
    readTable('', await readText({ path: scratchFile('table', content), encoding })).rows.map(
      (row) => row.cells,
    );
  const separatedBy = (separator) =>
    CLEAN.replace('ops:user; dev:admin', '"$&"').replace(/,(?! )/g, separator);
  const body = CLEAN.slice(CLEAN.indexOf('\n'));

  for (const [variant, content, encoding] of [
    ['a byte-order mark', `\uFEFF${CLEAN}`],
    [
      'UTF-16 with tabs and CRLF',
      iconv.encode(separatedBy('\t').replaceAll('\n', '\r\n'), 'utf-16le', { addBOM: true }),
    ],
    ['big-endian UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
    ['a Windows code page', iconv.encode(CLEAN, 'windows-1252'), 'windows-1252'],
    ['CR line ends', CLEAN.replaceAll('\n', '\r')],
    ['semicolons after a sep= line', `sep=;\n${separatedBy(';')}`],
    ['other case and spacing in the header', ` User Name ,E-MAIL,Real_Name,ROLES${body}`],
    ['a title row', `"Users, by name and email",,,\n\n${CLEAN}`],
    ['empty rows and an empty column', CLEAN.replaceAll('\n', ',\n,,,,\n\n')],
    ['padded cells', CLEAN.replace(/,(?! )/g, ' , ')],
    ['a repeated header', `${CLEAN}name,email,real name,roles\n`],
  ]) {
    it(`is read like a clean one with ${variant}`, async () => {
      const expected = await cells(CLEAN);
      expect(expected[1]).to.deep.equal({
        name: 'tester',
        email: 'tester+tag@example.com',
        realName: 'Tester, café team',
        roles: 'dev:reader',
      });
      expect(await cells(content, encoding)).to.deep.equal(expected);
    });
  }
});
