import { expect } from 'chai';
import { describeServer } from '../support/api.js';
import { DOCUMENT, expectAsDocumented } from '../support/openapi.js';
import { request } from '../support/rest.js';
import { ROUTES } from '../support/routes.js';

describeServer('the OpenAPI document', {}, (api) => {
  it('is served, with every route and its status', async () => {
    expect((await request(api.server, 'GET', '/openapi.json')).json).to.deep.equal(DOCUMENT);
    for (const [method, path, , , status = 200] of Object.values(ROUTES)) {
      expect(DOCUMENT.paths[`/api/v1.1${path}`][method.toLowerCase()].responses).to.have.property(
        String(status),
      );
    }
  });

  it('is strict enough to catch a response that strays from it', async () => {
    const json = await api.admin.updateUser({ name: 'admin', user: {} });
    const check = (answer) => () =>
      expectAsDocumented('PUT', '/api/v1.1/users/admin', { status: 200, headers: {}, json, ...answer });
    expect(check({})).not.to.throw();
    for (const fields of [{ pw: 'x' }, { uid: '0' }, { roles: undefined }])
      expect(check({ json: { ...json, ...fields } })).to.throw();
    expect(check({ status: 403 })).to.throw('not documented');
  });
});
