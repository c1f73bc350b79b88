import type { JSX } from 'preact';
import type { Difference, Event } from '../../../gen/rest.js';
import { Screen } from '../parts/layout.js';
import { ChoiceFilter, TextFilter } from '../parts/pickers.js';
import { route } from '../parts/route.js';
import { PagedTable } from '../parts/table.js';
import { Badge, exactly, GroupLink, UserLink } from '../parts/text.js';
import { allOf, api } from '../server/api.js';

const KINDS: [string, string, object?][] = [
  ['', 'Changes', { action: { $nin: ['login', 'login.failed'] } }],
  ['login', 'Logins', { action: 'login' }],
  ['failed', 'Failed logins', { action: 'login.failed' }],
  ['all', 'Everything'],
];

const timeOf = (text: string | undefined) =>
  text && Date.parse(text) ? new Date(text).toISOString() : undefined;

const shown = (value: string) => (/^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(value) ? exactly(value) : value);

const Change = ({ field, before, after }: Difference) => (
  <li>
    <span class="quiet">{field.replaceAll('_', ' ')}</span> {before && <del>{shown(before)}</del>}
    {before && after && ' → '}
    {after && <ins>{shown(after)}</ins>}
  </li>
);

function Target({ action, target, group }: Event): JSX.Element {
  if (action.startsWith('role.')) return <span>{target}</span>;
  if (action.startsWith('group.')) return <GroupLink name={target} />;
  return (
    <>
      <UserLink name={target} />
      {group && (
        <>
          {' '}
          in <GroupLink name={group} />
        </>
      )}
    </>
  );
}

export function AuditScreen(): JSX.Element {
  const { actor, target, since, until, kind = '' } = route.use().query;
  const request = {
    actor: actor?.trim(),
    target: target?.trim(),
    since: timeOf(since),
    until: timeOf(until),
    q: allOf(KINDS.find(([name]) => name === kind)?.[2]),
  };
  return (
    <Screen title="Audit" about="Who changed what, as far as you may see it.">
      <div class="card">
        <div class="filters">
          <TextFilter name="actor" label="Done by" />
          <TextFilter name="target" label="Done to" />
          <TextFilter name="since" label="From" type="datetime-local" />
          <TextFilter name="until" label="Until" type="datetime-local" />
          <ChoiceFilter name="kind" label="Show" options={KINDS.map(([name, label]) => [name, label])} />
        </div>
        <PagedTable
          main
          load={(window, options) => api.listEvents({ ...request, ...window }, options)}
          inputs={[request]}
          empty="No event matches."
          columns={{
            When: ({ time = '', address }) => (
              <>
                <time dateTime={time}>{exactly(time)}</time>
                <small>{address}</small>
              </>
            ),
            Who: ({ actor: name, actor_token_maker: maker }) => (
              <>
                <UserLink name={name} />
                {maker && maker !== name && <small>with a key from {maker}</small>}
              </>
            ),
            What: ({ action }) => (
              <Badge tone={/delete|remove|failed|revoke/.test(action) ? 'bad' : ''}>{action}</Badge>
            ),
            To: Target,
            'Before and after': ({ changes }) => (
              <ul class="changes">
                {changes.map((change) => (
                  <Change key={change.field} {...change} />
                ))}
              </ul>
            ),
          }}
        />
      </div>
    </Screen>
  );
}
