import type { JSX } from 'preact';
import type { User, UserAbilities } from '../../../gen/rest.js';
import { done, Opens } from '../parts/dialog.js';
import { EditForm } from '../parts/edit.js';
import { Choice, Field, Form, Tick, type Values } from '../parts/form.js';
import { GroupPicker } from '../parts/pickers.js';
import { go, to } from '../parts/route.js';
import { showSecret } from '../parts/secret.js';
import { api } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { Offboard } from './offboard.js';
import { assertSame } from './same.js';

interface Props {
  user: User;
  may: UserAbilities;
}

export function EditUser({ user, may }: Props): JSX.Element {
  const { name } = user;
  const read = (value: Values) => ({
    ...{ email: value('email').trim(), real_name: value('real_name') },
    ...(may.edit_account && {
      parent_group: value('parent_group').trim(),
      super_user: Boolean(value('super_user')),
    }),
  });
  return (
    <EditForm
      record={user}
      read={read}
      guard={({ _v, uid }) => ({ _v, uid })}
      save={(patch, cas) => api.updateUser({ name, user: patch, cas })}
      reload={() => api.getUser({ name })}
    >
      {user.source && (
        <p class="notice warn">The source {user.source} may write over the real name and the email.</p>
      )}
      <Field name="real_name" label="Real name" initial={user.real_name} />
      <Field name="email" label="Email" initial={user.email} />
      {may.edit_account && (
        <>
          <GroupPicker
            name="parent_group"
            label="Parent group"
            initial={user.parent_group}
            hint="Its admins may reset the password."
          />
          <Tick name="super_user" label="Super user, who may do everything" initial={user.super_user} />
          {!user.super_user && (
            <p class="quiet">Super users have no keys, so making one ends theirs for good.</p>
          )}
        </>
      )}
    </EditForm>
  );
}

/** A form's work, which is done only if the user is still the one on show. */
const on = (user: User, work: (value: Values) => Promise<unknown>) => (value: Values) =>
  assertSame(user).then(() => work(value));

function LinkUser({ user, sources }: Pick<Props, 'user'> & { sources: string[] }): JSX.Element {
  const { name, source } = user;
  const link = (value: Values) =>
    api
      .linkUser({ name, source: value('source'), subject: value('subject').trim() })
      .then(() => done('Saved.'));
  return (
    <Form submit="Save" onSubmit={on(user, link)}>
      <p>
        Their logins end. A linked user has no password here, and one who is unlinked or linked anew loses the
        source's roles, and their passkeys.
      </p>
      <Choice
        name="source"
        label="Source"
        initial={source ?? sources[0]}
        options={[...sources.map((each): [string, string] => [each, each]), ['', 'None']]}
      />
      <Field
        name="subject"
        label="Who they are there"
        hint="Their name in a directory, or the subject that a refused sign-in showed them."
      />
    </Form>
  );
}

/** The buttons of a user's page, as far as the server says that the viewer may use them. */
export function UserActions({ user, may }: Props): JSX.Element {
  const { name, disabled } = user;
  const sources =
    useLoad((options) => api.getLoginMethods({}, options)).data?.methods.flatMap(
      ({ source }) => source || [],
    ) ?? [];
  async function rename(value: Values): Promise<void> {
    const renamed = await api.renameUser({ name, new_name: value('new_name').trim() });
    done(`${name} is now ${renamed.name}.`);
    go(to(['users', renamed.name]));
  }
  async function reset(value: Values): Promise<void> {
    const { password } = await api.resetPassword({ name, revoke_keys: Boolean(value('revoke_keys')) });
    showSecret(
      'The one-time password',
      password,
      `Give it to ${name}, who must change it when they sign in.`,
    );
  }
  const toggle = () =>
    api
      .updateUser({ name, user: { disabled: !disabled } })
      .then(() => done(`${name} is ${disabled ? 'enabled' : 'disabled'}.`));
  const remove = () => api.deleteUser({ name }).then(() => (done(`${name} is deleted.`), go(to(['users']))));
  const verb = disabled ? 'Enable' : 'Disable';
  return (
    <>
      {may.rename && (
        <Opens label="Rename" title={`Rename ${name}`}>
          <Form submit="Rename" onSubmit={on(user, rename)}>
            <Field
              name="new_name"
              label="New name"
              initial={name}
              hint="Their roles, keys and uid stay."
              required
            />
          </Form>
        </Opens>
      )}
      {may.reset_password && (
        <Opens label="Reset password" title={`Reset the password of ${name}`}>
          <Form submit="Reset it" danger onSubmit={on(user, reset)}>
            <p>Their logins end, and you get a one-time password to hand over.</p>
            <Tick name="revoke_keys" label="It was stolen: revoke their keys too" />
          </Form>
        </Opens>
      )}
      {may.link && (sources.length > 0 || user.source) && (
        <Opens label="Link" title={`Link ${name} to a source`}>
          <LinkUser user={user} sources={sources} />
        </Opens>
      )}
      {may.disable && (
        <Opens label={verb} title={`${verb} ${name}`}>
          <Form submit={verb} danger={!disabled} onSubmit={on(user, toggle)}>
            <p>
              {disabled
                ? 'They can sign in again, and their roles count. Their old keys stay revoked.'
                : 'Their logins and keys end for good, and every check is denied. Keys that they issued to others go on working, but administer nothing.'}
            </p>
          </Form>
        </Opens>
      )}
      {may.disable && (
        <Opens label="Offboard" title={`Offboard ${name}`} tone="danger">
          <Offboard user={user} />
        </Opens>
      )}
      {may.delete && (
        <Opens label="Delete" title={`Delete ${name}`} tone="danger">
          <Form submit="Delete" danger onSubmit={on(user, remove)}>
            <p>
              The account goes, with its roles, keys and personal group. This cannot be undone. Keys that they
              issued to others stay: offboard them first to end those.
            </p>
            {user.source && (
              <p class="notice warn">
                They come back as a new user if they sign in through {user.source}. Disable them to keep them
                out.
              </p>
            )}
          </Form>
        </Opens>
      )}
    </>
  );
}
