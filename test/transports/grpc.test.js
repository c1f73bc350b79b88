import { createRequire } from 'node:module';
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { Client, credentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { RPCS } from '../../dist/src/api/rpcs.js';
import { describeServer, PASSWORD, refused } from '../support/api.js';
import { toFailure, toMetadata } from '../support/grpc.js';
import { run } from '../support/process.js';

const BUF = createRequire(import.meta.url).resolve('@bufbuild/buf/bin/buf');

describeServer(
  'gRPC',
  {},
  (api) => {
    const buf = (path, ...args) =>
      run(process.execPath, [
        BUF,
        'curl',
        '--protocol',
        'grpc',
        '--http2-prior-knowledge',
        ...args,
        `http://${api.server.grpc}${path}`,
      ]);

    function sendBytes(name, bytes) {
      const client = new Client(api.server.grpc, credentials.createInsecure());
      const { path } = RPCS.find(({ key }) => key === name).definition;
      const metadata = toMetadata({ 'x-auth-token': api.admin.secret });
      return new Promise((resolve, reject) =>
        client.makeUnaryRequest(path, Buffer.from, Buffer.from, bytes, metadata, (error, value) =>
          error ? reject(toFailure(error)) : resolve(value),
        ),
      ).finally(() => client.close());
    }

    it('lists and calls every RPC through reflection alone', async () => {
      const listed = (await buf('', '--list-methods')).stdout.trim().split('\n');
      expect(listed).to.include.members([
        ...RPCS.map((rpc) => rpc.definition.path.slice(1)),
        'grpc.health.v1.Health/Check',
      ]);

      const user = { name: 'buf', email: 'buf@example.com', pw: PASSWORD, roles: { ops: 'user' } };
      const [key, member] = [{ username: 'buf' }, { group: 'dev', username: 'buf' }];
      const called = new Set();
      async function call(name, request, secret = api.admin.secret, refusal = '') {
        const { path } = RPCS.find((rpc) => rpc.name === name).definition;
        const { code, stdout, stderr } = await buf(
          path,
          '-H',
          `x-auth-token: ${secret}`,
          '-d',
          JSON.stringify(request),
        );
        expect(refusal ? stderr.includes(refusal) : code === 0, `${name}: ${stderr}`).to.equal(true);
        called.add(name);
        return JSON.parse(stdout || '{}');
      }
      expect((await call('CreateUser', { user })).user).to.deep.include({ name: 'buf', roles: user.roles });
      expect((await call('Check', { action: 'read', owners: ['ops'], token: '' })).allowed).not.to.equal(
        true,
      );
      key.name = (
        await call('CreateToken', { username: 'buf', token: { expire_time: '2099-01-01T00:00:00Z' } })
      ).token.id;
      const login = (await call('Login', { username: 'buf', password: PASSWORD })).token.name;
      await call('ChangePassword', { current_password: PASSWORD, new_password: 'another password' }, login);
      for (const name of ['EnrolTotp', 'EnrolPasskey'])
        await call(name, { password: 'another password' }, login);
      for (const name of ['ConfirmFactor', 'ConfirmPasskey', 'RemoveFactor'])
        await call(name, { id: 'other' }, login, 'no factor');
      await call('RenewRecoveryCodes', {}, login, 'Enrol one first');
      await call('Logout', {}, (await call('Refresh', {}, login)).token.name);
      for (const [name, request] of Object.entries({
        Exchange: { apikey: 'buf:another password' },
        IntrospectToken: { token: login },
        UpdateUser: { name: 'buf', user: { real_name: 'Buf' }, update_mask: 'realName' },
        CreateGroup: { group: { name: 'dev', quotas: { cpu: 4 } } },
        UpdateGroup: { group: { name: 'dev', desc: 'x' } },
        CreateRole: { role: { name: 'deployer', actions: ['deploy'] } },
        UpdateRole: { role: { name: 'deployer', desc: 'x' } },
        SetMember: { ...member, role: 'user' },
        ...{
          GetUser: { name: 'buf' },
          GetGroup: { name: 'dev' },
          GetRole: { name: 'deployer' },
          GetToken: key,
        },
        ...{
          WhoAmI: {},
          ListUsers: {},
          ListGroups: {},
          ListRoles: {},
          ListEvents: {},
          ListMembers: { group: 'dev' },
        },
        ...{
          ListTokens: { username: 'buf' },
          ListAllTokens: {},
          GetInfo: {},
          GetLoginMethods: {},
          GetPasskeyChallenge: {},
          GetFactors: {},
          ClearFactors: { name: 'buf' },
          LinkUser: { name: 'buf', source: '' },
          AddGrant: { ...member, role: 'reader' },
          RemoveGrant: { ...member, role: 'reader' },
          BatchUpdateTokens: { username: 'buf' },
          BatchDeleteTokens: { username: 'buf', q: '{"desc":"none"}' },
          EndToken: { name: (await api.user()).secret },
          ListUserGroups: { name: 'buf' },
          BatchCheck: { checks: [{ action: 'read' }] },
          ListAllowedGroups: { action: 'read' },
          Watch: {},
          ExplainCheck: { username: 'buf', action: 'read' },
          GetAbilities: {},
        },
        ...{
          UpdateToken: { ...key, token: { desc: 'x' } },
          RotateToken: key,
          DeleteToken: key,
          RevokeTokens: { username: 'buf' },
        },
        ...{ RemoveMember: member, DeleteGroup: { name: 'dev' }, DeleteRole: { name: 'deployer' } },
        BatchCreateUsers: { users: [{ name: 'bulk', email: 'bulk@example.com' }] },
        BatchUpdateUsers: { updates: [{ user: { name: 'bulk', verified: true } }] },
        BatchDeleteUsers: { q: '{"name":"bulk"}' },
        ...{
          ResetPassword: { name: 'buf' },
          RenameUser: { name: 'buf', new_name: 'buff' },
          DeleteUser: { name: 'buff' },
        },
      })) {
        await call(name, request);
      }
      expect([...called]).to.have.members(RPCS.map((rpc) => rpc.name));
    });

    it('reports its health', async () => {
      for (const service of ['', 'gatehouse.v1.AccessService']) {
        const { stdout } = await buf('/grpc.health.v1.Health/Check', '-d', JSON.stringify({ service }));
        expect(JSON.parse(stdout)).to.deep.equal({ status: 'SERVING' });
      }
    });

    it('gives the reason as a standard error detail', async () => {
      const { stderr } = await buf('/gatehouse.v1.LoginService/WhoAmI');
      const [detail] = JSON.parse(stderr).details;
      expect(detail.type).to.equal('google.rpc.ErrorInfo');
      expect(Buffer.from(detail.value, 'base64').toString()).to.include('NO_CREDENTIALS');
    });

    it('refuses malformed protobuf and fields of the wrong type as INVALID_ARGUMENT', async () => {
      const action = () => new BinaryWriter().tag(1, WireType.LengthDelimited).string('read');
      for (const [bytes, reason, text] of [
        [[0xff, 0xff, 0xff], 'MALFORMED_REQUEST', 'CheckRequest'],
        [[0x0a, 0x05, 0x61], 'MALFORMED_REQUEST', 'CheckRequest'],
        // Were the token skipped, the check would be about the caller, who is a super user.
        [action().tag(5, WireType.Varint).uint32(1).finish(), 'INVALID_FIELD', 'token'],
        [action().uint32(0).tag(5, WireType.LengthDelimited).string('x').finish(), 'MALFORMED_REQUEST', ''],
        [
          action()
            .tag(2, WireType.LengthDelimited)
            .bytes(Buffer.from([0xc3, 0x28]))
            .finish(),
          'INVALID_FIELD',
          'owners must be valid UTF-8',
        ],
      ]) {
        expect((await refused(sendBytes('check', bytes), reason, text)).status).to.equal('INVALID_ARGUMENT');
      }
      await refused(
        api.login('admin', 'x', { scope: JSON.parse('{"__proto__":"user"}') }),
        'INVALID_FIELD',
        '__proto__',
      );
    });

    it('updates the fields in the mask, or without one those that are set', async () => {
      const { name } = await api.user({ ops: 'user' }, { verified: true });
      const update = (user, update_mask) => api.admin.updateUser({ user: { name, ...user }, update_mask });
      expect(await update({ real_name: 'A', verified: false }, [])).to.deep.include({
        real_name: 'A',
        verified: true,
        roles: { ops: 'user' },
      });
      expect(await update({ real_name: 'B' }, ['verified', 'roles'])).to.deep.include({
        real_name: 'A',
        verified: false,
        roles: {},
      });
      await refused(update({}, ['roles.ops']), 'INVALID_FIELD', 'update_mask');
    });
  },
  'gRPC',
);
