import type { JSX } from 'preact';
import type { Role } from '../../../gen/rest.js';
import { done, Opens } from '../parts/dialog.js';
import { EditForm } from '../parts/edit.js';
import { Field, Form, Lines, type Values } from '../parts/form.js';
import { Screen } from '../parts/layout.js';
import { PagedTable } from '../parts/table.js';
import { Badge } from '../parts/text.js';
import { api } from '../server/api.js';
import { useViewer } from '../server/viewer.js';

const read = (value: Values) => ({
  desc: value('desc'),
  actions: value('actions')
    .split(/[\s,]+/)
    .filter(Boolean),
});

const RoleFields = ({ role }: { role?: Role }) => (
  <>
    <Field name="desc" label="Description" initial={role?.desc} />
    <Lines
      name="actions"
      label="Actions"
      initial={role?.actions.join('\n')}
      hint="One a line, as your services name them in checks, such as backup.upload."
      required
    />
  </>
);

function RoleActions(role: Role): JSX.Element | null {
  const { name } = role;
  return role.built_in ? null : (
    <span class="actions">
      <Opens label="Edit" title={`Edit ${name}`} tone="small">
        <EditForm
          record={role}
          read={read}
          guard={({ actions, desc }) => ({ actions, desc })}
          save={(patch, cas) => api.updateRole({ name, role: patch, cas })}
          reload={() => api.getRole({ name })}
        >
          <p>A change holds at once for everyone who has the role.</p>
          <RoleFields role={role} />
        </EditForm>
      </Opens>
      <Opens label="Delete" title={`Delete ${name}`} tone="small">
        <Form
          submit="Delete"
          danger
          onSubmit={() => api.deleteRole({ name }).then(() => done(`${name} is deleted.`))}
        >
          <p>This works only while nobody holds it.</p>
        </Form>
      </Opens>
    </span>
  );
}

export function RolesScreen(): JSX.Element {
  const { may } = useViewer();
  const create = (value: Values) =>
    api
      .createRole({ role: { name: value('name').trim(), ...read(value) } })
      .then(({ name }) => done(`Created ${name}.`));
  const button = (
    <Opens label="New role" tone="primary">
      <Form submit="Create role" onSubmit={create}>
        <Field name="name" label="Role name" required />
        <RoleFields />
      </Form>
    </Opens>
  );
  return (
    <Screen
      title="Roles"
      about="A role is a set of actions. A user holds it in a group."
      actions={may.change_roles && button}
    >
      <div class="card">
        <PagedTable
          main
          load={(window, options) => api.listRoles({ sort: '-built_in,name', ...window }, options)}
          inputs={[]}
          empty="No roles."
          columns={{
            Role: ({ name, desc, built_in }) => (
              <>
                <strong>{name}</strong> {built_in && <Badge>built in</Badge>}
                <small>{desc}</small>
              </>
            ),
            Allows: ({ actions }) => (
              <span class="chips">
                {actions.map((action) => (
                  <span class="chip" key={action}>
                    {action.replace('*', 'every action')}
                  </span>
                ))}
              </span>
            ),
            Actions: may.change_roles && RoleActions,
          }}
        />
      </div>
    </Screen>
  );
}
