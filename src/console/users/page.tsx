import type { JSX } from 'preact';
import type { Grant, User, UserAbilities } from '../../../gen/rest.js';
import { Factors } from '../account/factors.js';
import { PasswordForm } from '../account/proof.js';
import { Opens } from '../parts/dialog.js';
import { GrantForm, RemoveGrant, Source } from '../parts/grant.js';
import { Card, Facts, Loaded, Screen } from '../parts/layout.js';
import { to } from '../parts/route.js';
import { PagedTable, pageOf } from '../parts/table.js';
import { GroupLink, Time } from '../parts/text.js';
import { allOf, api } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { useViewer } from '../server/viewer.js';
import { EditUser, UserActions } from './changes.js';
import { UserBadges } from './list.js';
import { UserKeys, UserLogins } from './tokens.js';

function Grants({
  user: { name, grants, super_user },
  may,
  own,
}: {
  user: User;
  may: UserAbilities;
  own: boolean;
}): JSX.Element {
  const q = allOf({ name: { $in: [...new Set(grants.map(({ role }) => role))] } });
  const roles = useLoad((options) => api.listRoles({ q, limit: 1000 }, options), q).data;
  const removable = ({ group, source }: Grant) => source === 'local' && may.revoke_in.includes(group);
  const actions = (
    <>
      <a class="button" href={to(['why'], { user: name })}>
        Why?
      </a>
      {may.grant && (
        <Opens label="Give a role" title={`Give ${name} a role`}>
          <GrantForm username={name} />
        </Opens>
      )}
    </>
  );
  return (
    <Card
      title={own ? 'What I may do' : 'Roles'}
      about={
        super_user
          ? 'A super user may do everything, everywhere.'
          : 'Each role holds in its group and in all the groups below.'
      }
      actions={actions}
    >
      <PagedTable
        load={(window) => pageOf(grants, window)}
        inputs={[grants]}
        empty="No roles."
        columns={{
          Group: ({ group }) => <GroupLink name={group} />,
          Role: ({ role }) => (
            <>
              {role}
              <small>
                {roles
                  ?.find((each) => each.name === role)
                  ?.actions.join(', ')
                  .replace('*', 'every action')}
              </small>
            </>
          ),
          Source: ({ source }) => <Source name={source} />,
          Expires: ({ expire_time }) => <Time at={expire_time} otherwise="Never" />,
          Actions:
            grants.some(removable) &&
            ((grant) => removable(grant) && <RemoveGrant {...grant} username={name} />),
        }}
      />
    </Card>
  );
}

/** A user's page, which for the viewer themselves is "My account". */
export function UserScreen({ name }: { name: string }): JSX.Element {
  const viewer = useViewer();
  const own = name === viewer.user.name;
  const loading = useLoad(
    (options) => Promise.all([api.getUser({ name }, options), api.getAbilities({ username: name }, options)]),
    name,
  );
  return (
    <Loaded from={loading}>
      {([user, abilities]) => {
        const may = abilities.user as UserAbilities;
        const profileActions = (
          <>
            {may.edit_profile && (
              <Opens label="Edit" title={`Edit ${name}`}>
                <EditUser user={user} may={may} />
              </Opens>
            )}
            {may.change_password && (
              <Opens label="Change password">
                <PasswordForm />
              </Opens>
            )}
          </>
        );
        return (
          <Screen
            title={own ? 'My account' : name}
            above={!own && viewer.may.manage && <a href={to(['users'])}>Users</a>}
            about={<UserBadges {...user} />}
            actions={<UserActions user={user} may={may} />}
          >
            <Card title="Profile" actions={profileActions}>
              <Facts
                of={{
                  'User name': name,
                  'Real name': user.real_name,
                  Email: user.email,
                  uid: user.uid,
                  'Parent group': user.parent_group !== '' && <GroupLink name={user.parent_group} />,
                  'Managed by': user.managed_by_super_users && 'Super users alone',
                  Created: (
                    <>
                      <Time at={user._sis._created_at} />, by {user._sis._created_by}
                    </>
                  ),
                  History: <a href={to(['audit'], { target: name })}>In the audit trail</a>,
                }}
              />
            </Card>
            <Grants user={user} may={may} own={own} />
            {may.list_factors && (!own || may.change_factors) && <Factors name={name} may={may} />}
            {may.manage_tokens && (
              <>
                <UserKeys name={name} may={may} />
                <UserLogins name={name} />
              </>
            )}
          </Screen>
        );
      }}
    </Loaded>
  );
}
