import type { JSX } from 'preact';
import type { ListMembersRequest, Membership } from '../../../gen/rest.js';
import { RemoveGrant, Source } from '../parts/grant.js';
import { PagedTable } from '../parts/table.js';
import { Badge, GroupLink, Time, UserLink } from '../parts/text.js';
import { api } from '../server/api.js';

interface Props {
  request: ListMembersRequest;
  empty: string;
  removable?: boolean;
  main?: boolean;
}

const isOwn = ({ inherited, grant_source }: Membership) => !inherited && grant_source === 'local';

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
      Actions: removable && ((member) => isOwn(member) && <RemoveGrant {...member} />),
    }}
  />
);
