import { expect } from 'chai';
import { describeBoth, describeServer, refused } from '../support/api.js';
import { request } from '../support/rest.js';

describeBoth('ListAllowedGroups', {}, (api) => {
  it('lists inherited and personal groups, in pages', async () => {
    const top = await api.group();
    const [child, other] = [await api.group(top), await api.group()];
    const lead = await api.user({ [top]: 'admin', [other]: 'reader' });
    const housed = await api.user({}, { parent_group: child });
    const expected = [`@${lead.record.uid}`, `@${housed.record.uid}`, top, child].sort();
    expect(await lead.listAllowedGroups({ action: 'write' })).to.deep.equal({
      all: false,
      groups: expected,
      username: lead.name,
      next_page_token: '',
    });
    const asked = { action: 'write', username: lead.name, limit: 3 };
    const first = await housed.listAllowedGroups(asked);
    const second = await housed.listAllowedGroups({ ...asked, page_token: first.next_page_token });
    expect([first.groups, second.groups]).to.deep.equal([expected.slice(0, 3), expected.slice(3)]);
  });

  it('gives all to a super user, only the scope to a scoped one, and nothing to a dead or empty token', async () => {
    const group = await api.group();
    const ask = (token) => api.admin.listAllowedGroups({ action: 'read', token });
    expect(await ask(api.admin.secret)).to.deep.include({ all: true, groups: [] });
    const scoped = await api.login('admin', 'first admin password', { scope: { [group]: 'reader' } });
    expect(await ask(scoped.secret)).to.deep.include({ all: false, groups: [group] });
    for (const token of ['', 'gate_no'])
      expect(await ask(token)).to.deep.include({ all: false, groups: [], username: '' });
    await refused(api.admin.listAllowedGroups(), 'INVALID_FIELD', 'action');
    await refused(api.anonymous.listAllowedGroups({ action: 'read' }), 'NO_CREDENTIALS');
  });
});

describeServer('ListAllowedGroups in a closed directory', { directory: 'managers' }, (api) => {
  it("shows a scoped token none of its own user's other groups", async () => {
    const user = await api.user({ near: 'user', far: 'user' });
    const scoped = await api.tokenFor(user.name, { scope: { near: 'user' } }, user);
    expect((await scoped.listAllowedGroups({ action: 'read' })).groups).to.deep.equal(['near']);
    await refused(scoped.listAllowedGroups({ action: 'read', username: user.name }), 'NOT_READABLE');
  });

  it('lists the personal groups below an admin, however many there are', async () => {
    const top = await api.group();
    const homes = [await api.group(top), await api.group(top), top];
    const users = Array.from({ length: 600 }, (_, i) => ({
      name: `housed${i}`,
      email: 'a@example.com',
      parent_group: homes[i < 300 ? 0 : i % 3],
    }));
    await api.admin.batchCreateUsers({ users });
    const { groups } = await (await api.user({ [top]: 'admin' })).listAllowedGroups({ action: 'write' });
    expect([groups.length, new Set(groups).size]).to.deep.equal([604, 604]);
  });

  it('refuses a name that the caller may not read, and a slip that would ask about the caller', async () => {
    const [user, hidden] = [await api.user(), await api.user({ secret: 'user' })];
    await refused(user.listAllowedGroups({ action: 'read', username: hidden.name }), 'NOT_READABLE');
    const body = JSON.stringify({ action: 'read', user: user.name });
    const { status, text } = await request(api.server, 'POST', '/api/v1.1/check:groups', {
      body,
      headers: { 'x-auth-token': api.admin.secret },
    });
    expect([status, text.includes('Did you mean username?')]).to.deep.equal([400, true]);
  });
});
