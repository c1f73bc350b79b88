import { expect } from 'chai';
import { basic, describeServer, newUser, PASSWORD } from '../support/api.js';
import { ADMIN_PASSWORD } from '../support/process.js';
import { request } from '../support/rest.js';

describeServer('the REST wire format', {}, (api) => {
  const call = (method, path, body, headers = { 'x-auth-token': api.admin.secret }) =>
    request(api.server, method, `/api/v1.1${path}`, { body, headers });
  const withType = (type) => ({ 'x-auth-token': api.admin.secret, 'content-type': type });

  it("logs in on SIS's route, whatever the body and its type", async () => {
    for (const [body, type] of [
      [undefined],
      ['', 'application/json'],
      ['{broken', 'application/json'],
      ['x', 'no type at all'],
    ]) {
      const headers = { ...basic('admin', ADMIN_PASSWORD), ...(type && { 'content-type': type }) };
      const { status, json } = await call('POST', '/users/auth_token', body, headers);
      expect(status).to.equal(201);
      expect(json).to.include({ username: 'admin' });
      expect(json.expires).to.be.a('number');
    }
  });

  it('takes no password from a URL', async () => {
    const query = new URLSearchParams({ username: 'admin', password: ADMIN_PASSWORD });
    for (const path of ['/users/auth_token', '/login'])
      expect((await call('POST', `${path}?${query}`, undefined, {})).status).to.equal(400);
  });

  it('reads Basic credentials in UTF-8 and in Latin-1', async () => {
    const { name } = await api.user({}, { pw: 'mot de passe é' });
    for (const encoding of ['utf8', 'latin1']) {
      const authorization = `Basic ${Buffer.from(`${name}:mot de passe é`, encoding).toString('base64')}`;
      expect((await call('POST', '/users/auth_token', undefined, { authorization })).status).to.equal(201);
    }
  });

  it('reads a body as JSON whatever its type says, and an empty one as {}', async () => {
    for (const type of [
      'text/plain',
      'application/x-www-form-urlencoded',
      'application/json; charset=utf-8',
      '???',
    ]) {
      expect((await call('POST', '/users', newUser(), withType(type))).status).to.equal(201);
    }
    const { name } = (await call('POST', '/users/', `\uFEFF ${JSON.stringify(newUser())}`)).json;
    expect(
      (await call('POST', `/users/${name}/tokens`, undefined, withType('application/json'))).status,
    ).to.equal(201);
  });

  it('accepts camelCase, and ignores unknown and read-only fields', async () => {
    const { json } = await call(
      'POST',
      '/users',
      newUser({ realName: 'Camel', colour: 'red', _id: { $oid: 1 }, uid: 'x' }),
    );
    expect(json).to.include({ real_name: 'Camel' }).and.not.have.property('colour');
  });

  it('writes a list as a bare array with its count', async () => {
    const { json, headers } = await call('GET', '/users?limit=1&fields=name&unknown=1');
    expect(json).to.deep.equal([{ name: 'admin', _id: json[0]._id }]);
    expect(Number(headers['x-total-count'])).to.be.above(1);
  });

  it('answers 201 when upsert creates, and 400 when cas fails', async () => {
    const put = async (query) =>
      (await call('PUT', `/users/upserted?${query}`, { email: 'u@example.com' })).status;
    expect([await put('upsert=True'), await put('upsert=true'), await put('cas={"_v":7}')]).to.deep.equal([
      201, 200, 400,
    ]);
  });

  it("writes errors with SIS's numbers, and a denial on its routes as 401", async () => {
    const outsider = { 'x-auth-token': (await api.user()).secret };
    for (const [args, http, code, status] of [
      [['GET', '/users/nobody'], 404, 1000, 'NOT_FOUND'],
      [['GET', '/nowhere'], 404, 1000, 'NOT_FOUND'],
      [['POST', '/users/admin:unknownVerb'], 404, 1000, 'NOT_FOUND'],
      [['POST', '/users', {}], 400, 1001, 'INVALID_ARGUMENT'],
      [['POST', '/users/admin/tokens', {}], 400, 1001, 'FAILED_PRECONDITION'],
      [['POST', '/users', newUser({ name: 'admin' })], 409, 1001, 'ALREADY_EXISTS'],
      [['GET', '/users', undefined, {}], 401, 1004, 'UNAUTHENTICATED'],
      [['DELETE', '/users/admin', undefined, outsider], 401, 1004, 'PERMISSION_DENIED'],
      [['GET', '/users/admin/tokens', undefined, outsider], 401, 1004, 'PERMISSION_DENIED'],
      [['POST', '/groups', { name: 'g' }, outsider], 403, 1004, 'PERMISSION_DENIED'],
    ]) {
      const response = await call(...args);
      expect(response.status, args[1]).to.equal(http);
      expect(response.json)
        .to.include({ code, status })
        .and.have.keys('error', 'code', 'status', 'reason', 'request_id');
    }
  });

  it('refuses bad input with a 400 that names the field, and changes nothing', async () => {
    const before = (await call('GET', '/users')).json;
    for (const [method, path, body, text] of [
      ['POST', '/users', `{"pw": "${PASSWORD}"`, 'not valid JSON'],
      ['POST', '/users', '"text"', 'must be a JSON object'],
      ['POST', '/users', 'null', 'null'],
      ['POST', '/users', Buffer.from('{"name":"\xff"}', 'latin1'), 'UTF-8'],
      ['POST', '/users', Buffer.from('{}', 'utf16le'), 'UTF-8'],
      ['POST', '/users', newUser({ name: { $gt: '' } }), 'name must be a string'],
      ['POST', '/users', newUser({ pw: 12345678 }), 'pw must be a string'],
      ['POST', '/users', newUser({ super_user: 'false' }), 'super_user must be true or false'],
      ['POST', '/users', newUser({ super_user: false, superUser: true }), 'given twice'],
      ['POST', '/users', newUser({ roles: ['ops'] }), 'roles must be an object'],
      ['POST', '/users', newUser({ roles: { ops: { a: 1 } } }), 'roles["ops"] must be a string'],
      ['POST', '/users', newUser({ real_name: '\ud800' }), 'real_name must be valid Unicode'],
      ['POST', '/users', [newUser(), 5], 'users[1]'],
      ['PUT', '/users/admin', { email: null }, 'email is required'],
      ['PUT', '/users/admin', { pw: null }, 'pw must have'],
      ['PUT', '/users/admin', [], 'must be a JSON object'],
      ['PUT', '/users/admin?cas[_v]=9', { real_name: 'x' }, 'cas'],
      ['PUT', '/users/admin?upsert=maybe', {}, 'upsert'],
      ['POST', '/users/admin:rename', { name: 'other', new_name: 'x' }, 'differs'],
      ['POST', '/users/admin/tokens', { expire_time: '2099-02-30T00:00:00Z' }, 'expire_time'],
      ['POST', '/login', { username: { $ne: '' }, password: 'x' }, 'username must be a string'],
      [
        'POST',
        '/login',
        `{"username":"admin","password":"${ADMIN_PASSWORD}","scope":{"__proto__":"user"}}`,
        '__proto__',
      ],
      ['POST', '/check', { action: 'read', owners: 'ops' }, 'owners must be an array'],
      ['POST', '/users/auth_token?scope={"ops":"reader"}', undefined, 'scope cannot be given in the query'],
      ['POST', '/check?token=x', { action: 'read' }, 'token cannot be given in the query'],
      ['GET', '/users?limit=-1', undefined, 'limit'],
      ['GET', '/users?offset=1.5', undefined, 'offset'],
      ['GET', '/users?limit=1&limit=2', undefined, 'given twice'],
      ['GET', '/users/%zz', undefined, 'URL encoding'],
    ]) {
      const { status, json } = await call(method, path, body);
      expect([status, json.code], text).to.deep.equal([400, 1001]);
      expect(json.error).to.include(text).and.not.include(PASSWORD);
    }
    expect((await call('GET', '/users')).json).to.deep.equal(before);
  });

  it('denies a check whose token is null', async () => {
    expect(
      (await call('POST', '/check', { action: 'read', owners: ['a'], token: null })).json.allowed,
    ).to.equal(false);
  });

  it('lets nothing be cached, and never makes a browser ask for a password', async () => {
    const login = (password) => call('POST', '/users/auth_token', undefined, basic('admin', password));
    expect((await login(ADMIN_PASSWORD)).headers['cache-control']).to.equal('no-store');
    expect((await login('wrong')).headers['www-authenticate']).to.match(/^Bearer /);
  });
});
