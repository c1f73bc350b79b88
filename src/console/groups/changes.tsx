import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Group, GroupAbilities, Membership } from '../../../gen/rest.js';
import { done } from '../parts/dialog.js';
import { EditForm } from '../parts/edit.js';
import { Field, Form, Lines, linesOf, type Values } from '../parts/form.js';
import { Loaded } from '../parts/layout.js';
import { GroupPicker } from '../parts/pickers.js';
import { go, to } from '../parts/route.js';
import { counted } from '../parts/text.js';
import { allOf, api, type CallOptions, type Page, Refusal } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { readAgain } from '../server/state.js';
import { useViewer } from '../server/viewer.js';

const SAMPLE = 6;

/** A group and those above it that the viewer may read, from the top down. */
export async function pathTo(name: string, options: CallOptions): Promise<string[]> {
  const group = name
    ? await api.getGroup({ name, fields: 'parent' }, options).catch(() => undefined)
    : undefined;
  return group ? [...(await pathTo(group.parent, options)), name] : [];
}

export function NewGroup({
  parent,
  inline,
  onDone,
}: {
  parent?: string;
  inline?: boolean;
  onDone: (name: string) => void;
}): JSX.Element {
  const { may } = useViewer();
  async function create(value: Values): Promise<void> {
    const { name } = await api.createGroup({
      group: { name: value('name').trim(), desc: value('desc'), parent: parent ?? value('parent').trim() },
    });
    done(`Created ${name}.`);
    onDone(name);
  }
  return (
    <Form submit="Create group" inline={inline} onSubmit={create}>
      <Field
        name="name"
        label="Group name"
        hint="Your services name it as the owner of objects. It cannot be changed."
        required
      />
      <Field name="desc" label="Description" />
      {parent === undefined && (
        <GroupPicker
          name="parent"
          label="Below"
          action="administer"
          required={!may.manage_all}
          hint={`Everyone with a role there holds it here too.${may.manage_all ? ' Leave it empty for the top.' : ''}`}
        />
      )}
      {parent && <p class="quiet">Everyone with a role in {parent} holds it here too.</p>}
    </Form>
  );
}

function quotasOf(text: string): Record<string, number> {
  const entries = linesOf(text).map((line): [string, number] => {
    const [, name, limit] = /^(.*?)\s*[=:]\s*(\d+)$/.exec(line) ?? [];
    if (!name)
      throw new Refusal('INVALID_FIELD', `quotas are a name, "=" and a whole number, and "${line}" is not.`);
    return [name, Number(limit)];
  });
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function EditGroup({ group, may }: { group: Group; may: GroupAbilities }): JSX.Element {
  const { name } = group;
  const read = (value: Values) => ({
    desc: value('desc'),
    ...(may.set_quotas && { own_quotas: quotasOf(value('quotas')) }),
  });
  return (
    <EditForm
      record={group}
      read={read}
      guard={({ _v, gid }) => ({ _v, gid })}
      save={(patch, cas) => api.updateGroup({ name, group: patch, cas })}
      reload={() => api.getGroup({ name })}
    >
      <Field name="desc" label="Description" initial={group.desc} />
      {may.set_quotas && (
        <Lines
          name="quotas"
          label="Quotas"
          hint="One a line, such as disk_gb = 500."
          initial={Object.entries(group.own_quotas)
            .map((entry) => entry.join(' = '))
            .join('\n')}
        />
      )}
    </EditForm>
  );
}

const Effect = ({ members, words }: { members: Page<Membership> | undefined; words: string }) => (
  <li>
    <strong>{counted(members?.total ?? 0, 'role')}</strong> {words}
    {members && members.length > 0 && (
      <small>
        {members.map(({ username, role, source }) => `${username} (${role} in ${source})`).join(', ')}
        {members.total > members.length && ', …'}
      </small>
    )}
  </li>
);

/** The roles that reach a group from those above it, other than the groups of `shared`. */
const reaching = (group: string, shared: string[], options: CallOptions) =>
  group
    ? api.listMembers(
        { group, inherited: true, q: allOf({ source: { $nin: [...shared, '@all'] } }), limit: SAMPLE },
        options,
      )
    : undefined;

/** The groups above a path, which the viewer may not read, as far as the roles that come down from them tell. */
async function hiddenAbove(path: string[], options: CallOptions): Promise<Set<string>> {
  const group = path.at(-1);
  const request = { inherited: true, q: allOf({ source: { $nin: path } }), fields: 'source', limit: 1000 };
  return new Set(
    group ? (await api.listMembers({ group, ...request }, options)).map(({ source }) => source) : [],
  );
}

export function MoveGroup({ group: { name, parent, gid } }: { group: Group }): JSX.Element {
  const { may } = useViewer();
  const [target, setTarget] = useState(parent);
  const effects = useLoad(async (options) => {
    if (target) await api.getGroup({ name: target }, options);
    const [before, after] = await Promise.all([pathTo(parent, options), pathTo(target, options)]);
    const [ours, theirs] = await Promise.all([hiddenAbove(before, options), hiddenAbove(after, options)]);
    const shared = [...ours].filter((each) => theirs.has(each));
    return Promise.all([
      reaching(parent, [...after, ...shared], options),
      reaching(target, [...before, ...shared], options),
    ]);
  }, target);
  async function move(value: Values): Promise<void> {
    await api
      .updateGroup({ name, group: { parent: value('parent').trim() }, cas: JSON.stringify({ gid, parent }) })
      .catch((error: Refusal) => {
        throw error.reason === 'CAS_MISMATCH'
          ? new Refusal('STALE', 'Someone else has moved this group meanwhile. Close this and look again.')
          : error;
      });
    done(`${name} is moved.`);
  }
  return (
    <Form submit="Move" onSubmit={move}>
      <GroupPicker
        name="parent"
        label="Move it below"
        action="administer"
        initial={parent}
        onChange={(text) => setTarget(text.trim())}
        required={!may.manage_all}
        hint={may.manage_all && 'Leave it empty for the top.'}
      />
      {target !== parent &&
        (effects.error ? (
          <p class="quiet">{effects.error.message}</p>
        ) : (
          <Loaded from={effects}>
            {([lost, gained]) => (
              <ul class="effects">
                <Effect members={lost} words={`will no longer reach ${name} or the groups below it`} />
                <Effect members={gained} words="will begin to reach them" />
              </ul>
            )}
          </Loaded>
        ))}
    </Form>
  );
}

export function DeleteGroup({ group: { name, parent, gid } }: { group: Group }): JSX.Element {
  const read = (options?: CallOptions) =>
    Promise.all([
      api.listGroups({ below: name, limit: SAMPLE }, options),
      api.listMembers({ group: name, subgroups: true, limit: SAMPLE }, options),
    ]);
  const effects = useLoad(read);
  async function remove(): Promise<void> {
    const gist = (pages: Page<unknown>[] = []) => JSON.stringify(pages.map((page) => [page.total, page]));
    if ((await api.getGroup({ name })).gid !== gid)
      throw new Refusal('STALE', `Meanwhile ${name} has become the name of another group. Reload the page.`);
    if (gist(await read()) !== gist(effects.data)) {
      readAgain();
      throw new Refusal('STALE', 'What will go has changed meanwhile. Look again, and then delete it.');
    }
    await api.deleteGroup({ name, force: Boolean(effects.data?.[0].total) });
    done(`${name} is deleted.`);
    go(to(parent ? ['groups', parent] : ['groups']));
  }
  return (
    <Form submit="Delete" danger onSubmit={remove}>
      <Loaded from={effects}>
        {([below, members]) => (
          <ul class="effects">
            {below.total > 0 && (
              <li>
                <strong>{counted(below.total, 'group')}</strong> right below it, and all below those, will go
                too
                <small>
                  {below.map((each) => each.name).join(', ')}
                  {below.total > below.length && ', …'}
                </small>
              </li>
            )}
            <Effect members={members} words="will be taken away" />
          </ul>
        )}
      </Loaded>
      <p>Only super users will be able to act on the objects that it owns. This cannot be undone.</p>
    </Form>
  );
}
