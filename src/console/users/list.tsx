import type { JSX } from 'preact';
import type { User } from '../../../gen/rest.js';
import { done, Opens } from '../parts/dialog.js';
import { Field, Form, type Values } from '../parts/form.js';
import { Screen } from '../parts/layout.js';
import { ChoiceFilter, GroupPicker, RolePicker, TextFilter } from '../parts/pickers.js';
import { go, route, to } from '../parts/route.js';
import { PagedTable } from '../parts/table.js';
import { Badge, RoleChips, UserLink } from '../parts/text.js';
import { allOf, api, containing } from '../server/api.js';
import { useViewer } from '../server/viewer.js';

const STATES: [string, string, object?][] = [
  ['', 'Any'],
  ['enabled', 'Enabled', { disabled: false }],
  ['disabled', 'Disabled', { disabled: true }],
  ['super', 'Super users', { super_user: true }],
  ['outside', 'From an outside source', { source: { $exists: true } }],
];

export const UserBadges = ({ disabled, super_user, source, must_change_password }: User): JSX.Element => (
  <span class="chips">
    {disabled ? <Badge tone="bad">disabled</Badge> : <Badge tone="good">enabled</Badge>}
    {super_user && <Badge tone="warn">super user</Badge>}
    {source && <Badge>{source}</Badge>}
    {must_change_password && <Badge>must change password</Badge>}
  </span>
);

export function NewUser({
  group,
  inline,
  onDone,
}: {
  group?: string;
  inline?: boolean;
  onDone: (name: string) => void;
}): JSX.Element {
  const { may } = useViewer();
  async function create(value: Values): Promise<void> {
    const [chosen, pw] = [value('group').trim(), value('pw') || undefined];
    // A super user who names a group that does not exist would create it.
    if (chosen && chosen !== '@all') await api.getGroup({ name: chosen });
    const fields = {
      name: value('name').trim(),
      email: value('email').trim(),
      real_name: value('real_name'),
    };
    const { name } = await api.createUser({
      user: {
        ...fields,
        pw,
        must_change_password: pw !== undefined,
        roles: chosen ? { [chosen]: value('role') } : {},
      },
    });
    done(`Created ${name}.`);
    onDone(name);
  }
  return (
    <Form submit="Create user" inline={inline} onSubmit={create}>
      <div class="pair">
        <Field name="name" label="User name" required />
        <Field name="real_name" label="Real name" />
      </div>
      <Field name="email" label="Email" />
      <div class="pair">
        <GroupPicker
          name="group"
          label="Group"
          action="administer"
          initial={group}
          required={!may.manage_all}
        />
        <RolePicker />
      </div>
      <Field
        name="pw"
        label="First password"
        type="password"
        autocomplete="new-password"
        hint="They must change it when they sign in. Leave it empty for a service account."
      />
    </Form>
  );
}

export function UsersScreen(): JSX.Element {
  const { may } = useViewer();
  const { search = '', state = '', group = '', whose = '' } = route.use().query;
  const q = allOf(
    containing(search, 'name', 'email', 'real_name'),
    STATES.find(([name]) => name === state)?.[2],
    group && { 'grants.group': group.trim() },
  );
  const managed = may.manage && !may.manage_all && whose !== 'all';
  return (
    <Screen
      title="Users"
      about="People and service accounts."
      actions={
        may.manage && (
          <Opens label="New user" tone="primary">
            <NewUser onDone={(name) => go(to(['users', name]))} />
          </Opens>
        )
      }
    >
      <div class="card">
        <div class="filters">
          <TextFilter name="search" label="Search" />
          <TextFilter name="group" label="In the group" />
          <ChoiceFilter name="state" label="State" options={STATES.map(([name, label]) => [name, label])} />
          {may.manage && !may.manage_all && may.read_all && (
            <ChoiceFilter
              name="whose"
              label="Show"
              options={[
                ['', 'Those I manage'],
                ['all', 'Everyone'],
              ]}
            />
          )}
        </div>
        <PagedTable
          main
          load={(window, options) => api.listUsers({ q, managed, ...window }, options)}
          inputs={[q, managed]}
          empty={q ? 'No user matches.' : 'You manage nobody yet.'}
          columns={{
            User: ({ name, real_name }) => (
              <>
                <UserLink name={name} />
                <small>{real_name}</small>
              </>
            ),
            Email: ({ email }) => email,
            Roles: ({ roles }) => <RoleChips roles={roles} otherwise="None" />,
            State: UserBadges,
          }}
        />
      </div>
    </Screen>
  );
}
