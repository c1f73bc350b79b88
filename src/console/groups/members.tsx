import type { JSX } from 'preact';
import type { ListMembersRequest, Membership } from '../../../gen/rest.js';
import { RemoveGrant, Source } from '../parts/grant.js';
import { PagedTable } from '../parts/table.js';
import { Badge, GroupLink, Time, UserLink } from '../parts/text.js';
import { api } from '../server/api.js';
import { useViewer } from '../server/viewer.js';

interface Props {
  request: ListMembersRequest;
  empty: string;
  removable?: boolean;
  main?: boolean;
}

function Remove({ member }: { member: Membership }): JSX.Element | null {
  const { user, may } = useViewer();
  const givenHere = !member.inherited && member.grant_source === 'local';
  return givenHere && (may.manage_all || member.username !== user?.name) ? <RemoveGrant {...member} /> : null;
}

export const Members = ({ request, empty, removable = false, main }: Props): JSX.Element => (
  <PagedTable
    load={(window, options) => api.listMembers({ ...request, ...window }, options)}
    inputs={[request]}
    {...{ empty, main }}
    columns={{
      User: ({ username, disabled }) => (
        <>
          <UserLink name={username} /> {disabled && <Badge tone="bad">disabled</Badge>}
        </>
      ),
      Role: ({ role }) => role,
      Held: ({ inherited, source }) =>
        inherited ? (
          <>
            Through <GroupLink name={source} />
          </>
        ) : (
          'Directly'
        ),
      Source: ({ grant_source }) => <Source name={grant_source} />,
      Expires: ({ expire_time }) => <Time at={expire_time} otherwise="Never" />,
      Actions: removable && ((member) => <Remove member={member} />),
    }}
  />
);
