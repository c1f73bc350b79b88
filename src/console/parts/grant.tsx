import type { JSX } from 'preact';
import { api } from '../server/api.js';
import { done, Opens } from './dialog.js';
import { Form, type Values } from './form.js';
import { expiryOf, ExpiryPicker, GroupPicker, RolePicker, UserPicker } from './pickers.js';
import { Badge } from './text.js';

/** Giving and taking a role, from the user's side or the group's. */

export function GrantForm({ username, group }: { username?: string; group?: string }): JSX.Element {
  async function give(value: Values): Promise<void> {
    const member = await api.addGrant({
      username: username ?? value('username').trim(),
      group: group ?? value('group').trim(),
      role: value('role'),
      expire_time: expiryOf(value),
    });
    done(`${member.username} now holds ${member.role} in ${member.group}.`);
  }
  return (
    <Form submit="Give the role" onSubmit={give}>
      {!username && <UserPicker name="username" label="User" required />}
      {!group && (
        <GroupPicker
          name="group"
          label="Group"
          action="administer"
          hint="The role holds in the groups below it too."
          required
        />
      )}
      <RolePicker />
      <ExpiryPicker />
      <p class="quiet">If they hold this role there already, it gets this expiry.</p>
    </Form>
  );
}

export const RemoveGrant = ({
  username,
  group,
  role,
}: {
  username: string;
  group: string;
  role: string;
}): JSX.Element => (
  <Opens label="Remove" title="Take the role away" tone="small">
    <Form
      submit="Take it away"
      danger
      onSubmit={() => api.removeGrant({ username, group, role }).then(() => done('The role is taken away.'))}
    >
      <p>
        {username} will no longer hold {role} in {group}, nor through it in the groups below.
      </p>
    </Form>
  </Opens>
);

export const Source = ({ name }: { name: string }): JSX.Element =>
  name === 'local' ? <span class="quiet">Given here</span> : <Badge>{name}</Badge>;
