import { Fragment, type JSX } from 'preact';
import type { GroupAbilities } from '../../../gen/rest.js';
import { Opens } from '../parts/dialog.js';
import { GrantForm } from '../parts/grant.js';
import { Card, Loaded, Screen } from '../parts/layout.js';
import { ChoiceFilter, TextFilter } from '../parts/pickers.js';
import { go, route, to } from '../parts/route.js';
import { PagedTable, Table } from '../parts/table.js';
import { GroupLink } from '../parts/text.js';
import { allOf, api, containing } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { useViewer } from '../server/viewer.js';
import { DeleteGroup, EditGroup, MoveGroup, NewGroup, pathTo } from './changes.js';
import { Members } from './members.js';
import { Tree } from './tree.js';

const open = (name: string) => go(to(['groups', name]));

export function GroupsScreen(): JSX.Element {
  const { may } = useViewer();
  const { search = '', whose = '' } = route.use().query;
  const some = may.manage && !may.manage_all;
  const action = some && whose !== 'all' ? 'administer' : undefined;
  return (
    <Screen
      title="Groups"
      about="Groups own your services' objects. A role in one holds in all below it."
      actions={
        may.manage && (
          <Opens label="New group" tone="primary">
            <NewGroup onDone={open} />
          </Opens>
        )
      }
    >
      <div class="card">
        <div class="filters">
          <TextFilter name="search" label="Search" />
          {some && (
            <ChoiceFilter
              name="whose"
              label="Show"
              options={[
                ['', 'Those I administer'],
                ['all', 'All that I may see'],
              ]}
            />
          )}
        </div>
        {search.trim() ? (
          <PagedTable
            main
            load={(window, options) =>
              api.listGroups({ q: allOf(containing(search, 'name', 'desc')), action, ...window }, options)
            }
            inputs={[search, action]}
            empty="No group matches."
            columns={{
              Group: ({ name }) => <GroupLink name={name} />,
              Below: ({ parent }) => parent && <GroupLink name={parent} />,
              Description: ({ desc }) => desc,
            }}
          />
        ) : (
          <Tree key={action} below="" action={action} empty="No groups yet. Begin with one for each team." />
        )}
      </div>
    </Screen>
  );
}

export function GroupScreen({ name }: { name: string }): JSX.Element {
  const { search = '', held = '' } = route.use().query;
  const loading = useLoad(
    (options) =>
      Promise.all([
        api.getGroup({ name }, options),
        api.getAbilities({ group: name }, options),
        pathTo(name, options),
      ]),
    name,
  );
  return (
    <Loaded from={loading}>
      {([group, abilities, path]) => {
        const may = abilities.group as GroupAbilities;
        const above = (
          <>
            <a href={to(['groups'])}>Groups</a>
            {path.slice(0, -1).map((each) => (
              <Fragment key={each}>
                {' '}
                / <GroupLink name={each} />
              </Fragment>
            ))}
          </>
        );
        const actions = (
          <>
            <a class="button" href={to(['audit'], { target: name })}>
              History
            </a>
            {may.edit && (
              <Opens label="Edit" title={`Edit ${name}`}>
                <EditGroup group={group} may={may} />
              </Opens>
            )}
            {may.move && (
              <Opens label="Move" title={`Move ${name}`}>
                <MoveGroup group={group} />
              </Opens>
            )}
            {may.delete && (
              <Opens label="Delete" title={`Delete ${name}`} tone="danger">
                <DeleteGroup group={group} />
              </Opens>
            )}
          </>
        );
        const q = allOf(containing(search, 'username'), held === 'inherited' && { inherited: true });
        return (
          <Screen title={name} above={above} about={group.desc} actions={actions}>
            {may.list_members && (
              <Card
                title="Members"
                actions={
                  may.change_members && (
                    <Opens label="Add a member" title={`Add a member to ${name}`} tone="primary">
                      <GrantForm group={name} />
                    </Opens>
                  )
                }
              >
                <div class="filters">
                  <TextFilter name="search" label="Search" />
                  <ChoiceFilter
                    name="held"
                    label="Show"
                    options={[
                      ['', 'Direct and inherited'],
                      ['direct', 'Direct'],
                      ['inherited', 'Inherited'],
                    ]}
                  />
                </div>
                <Members
                  main
                  request={{ group: name, inherited: held !== 'direct', q }}
                  removable={may.change_members}
                  empty={q ? 'No member matches.' : 'Nobody holds a role here yet.'}
                />
              </Card>
            )}
            <Card
              title="Groups below"
              actions={
                may.add_subgroup && (
                  <Opens label="New group below" title={`New group below ${name}`}>
                    <NewGroup parent={name} onDone={open} />
                  </Opens>
                )
              }
            >
              <Tree below={name} empty="None." />
            </Card>
            {Object.keys(group.quotas).length > 0 && (
              <Card
                title="Quotas"
                about="Your services enforce these. The lowest on the way to the top counts."
              >
                <Table
                  rows={Object.entries(group.quotas)}
                  columns={{
                    Quota: ([quota]) => quota,
                    Limit: ([, limit]) => limit.toLocaleString('en'),
                    Set: ([quota, limit]) =>
                      group.own_quotas[quota] === limit ? 'Here' : 'In a group above',
                  }}
                />
              </Card>
            )}
          </Screen>
        );
      }}
    </Loaded>
  );
}
