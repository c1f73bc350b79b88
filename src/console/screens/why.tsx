import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ExplainCheckRequest, OwnerExplanation } from '../../../gen/rest.js';
import { Members } from '../groups/members.js';
import { Form, Tick, type Values } from '../parts/form.js';
import { Card, Empty, Loaded, Screen } from '../parts/layout.js';
import { ActionPicker, GroupPicker, UserPicker } from '../parts/pickers.js';
import { go, route, to } from '../parts/route.js';
import { Badge, GroupLink, Time } from '../parts/text.js';
import { api } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { readAgain } from '../server/state.js';
import { useViewer } from '../server/viewer.js';

/** The part of the tree that leads to the owners. */
interface Twig {
  name: string;
  below: Twig[];
  owner?: OwnerExplanation;
  grants: Map<string, NonNullable<OwnerExplanation['grant']>>;
  /** A grant flows down through it to an owner. */
  lit: boolean;
}

function toTwigs(owners: OwnerExplanation[]): Twig[] {
  const top: Twig[] = [];
  const fromAll = owners.some(({ grant }) => grant?.group === '@all');
  for (const owner of owners) {
    const { grant, path } = owner;
    const names = [
      ...(fromAll ? ['@all'] : []),
      ...(grant && grant.group !== '@all' && !path.includes(grant.group) ? [grant.group] : []),
      ...path,
    ];
    let [level, lit] = [top, false];
    for (const name of new Set([...names, owner.owner])) {
      let twig = level.find((each) => each.name === name);
      if (!twig) level.push((twig = { name, below: [], grants: new Map(), lit: false }));
      twig.lit ||= lit;
      if (grant?.group === name) lit = Boolean(twig.grants.set(grant.role, grant));
      if (name === owner.owner) twig.owner = owner;
      level = twig.below;
    }
  }
  return top;
}

const Twigs = ({ twigs, action }: { twigs: Twig[]; action: string }): JSX.Element => (
  <ul class="tree">
    {twigs.map(({ name, below, owner, grants, lit }) => (
      <li key={name} class={lit ? 'lit' : ''}>
        <div class="node">
          <span
            class={`leaf ${owner && !owner.allowed ? 'bad' : lit || grants.size > 0 || owner ? 'good' : ''}`}
          />
          {owner?.path.length === 0 ? <span>{name}</span> : <GroupLink name={name} />}
          {[...grants.values()].map(({ role, source, expire_time }) => (
            <span class="chip grant" key={role}>
              holds <strong>{role}</strong>
              {source !== 'local' && ` from ${source}`}
              {expire_time && (
                <>
                  , ends <Time at={expire_time} />
                </>
              )}
            </span>
          ))}
          {owner &&
            (owner.allowed ? (
              <Badge tone="good">owner: may {action}</Badge>
            ) : (
              <Badge tone="bad">
                owner: {owner.path.length === 0 ? 'no such group that you can see' : `may not ${action}`}
              </Badge>
            ))}
        </div>
        {below.length > 0 && <Twigs twigs={below} action={action} />}
      </li>
    ))}
  </ul>
);

export function Explanation(question: ExplainCheckRequest): JSX.Element {
  return (
    <Loaded from={useLoad((options) => api.explainCheck(question, options), question)}>
      {({ allowed, reason, owners }) => (
        <>
          <p class={`notice ${allowed ? 'good' : 'bad'}`} role="status">
            <strong>{allowed ? 'Allowed' : 'Denied'}:</strong> {reason}.
          </p>
          <Twigs twigs={toTwigs(owners)} action={question.action ?? ''} />
        </>
      )}
    </Loaded>
  );
}

function WhoCan({ group, action }: { group: string; action: string }): JSX.Element | null {
  const may = useLoad((options) => api.getAbilities({ group }, options), group).data?.group;
  return may?.list_members ? (
    <Card title={`Who can ${action} in ${group}`} about="Super users can too.">
      <Members request={{ group, inherited: true, action }} empty="Nobody else." />
    </Card>
  ) : null;
}

function Question({
  user,
  action,
  owners,
  any,
}: {
  user: string;
  action: string;
  owners: string[];
  any: boolean;
}): JSX.Element {
  const [count, setCount] = useState(Math.max(1, owners.length));
  const names = Array.from({ length: count }, (_, i) => `owner${i + 1}`);
  function ask(value: Values): void {
    const given = names.map((name) => value(name).trim()).filter(Boolean);
    go(
      to(['why'], {
        user: value('username').trim(),
        action: value('action').trim(),
        ...Object.fromEntries(given.map((owner, i) => [`owner${i + 1}`, owner])),
        any: value('any'),
      }),
    );
    readAgain();
  }
  return (
    <Form submit="Ask" inline onSubmit={ask}>
      <div class="filters">
        <UserPicker name="username" label="User" initial={user} hint="Empty shows only who can." />
        <ActionPicker name="action" label="Action" initial={action} required />
        {names.map((name, i) => (
          <GroupPicker
            key={name}
            name={name}
            label={i === 0 ? 'Owning group' : `Owner ${i + 1}`}
            initial={owners[i]}
            required={i === 0}
          />
        ))}
      </div>
      <div class="actions">
        <button type="button" class="link" onClick={() => setCount(count + 1)}>
          Add an owner
        </button>
        {count > 1 && <Tick name="any" label="One owner is enough" initial={any} />}
      </div>
    </Form>
  );
}

export function WhyScreen(): JSX.Element {
  const [{ query }, viewer] = [route.use(), useViewer()];
  const owners = Object.entries(query).flatMap(([key, value]) => (/^owner\d+$/.test(key) && value) || []);
  const { action = 'read', user = owners.length > 0 ? '' : viewer.user.name } = query;
  return (
    <Screen title="Why?" about="May a user do something to an object that these groups own?">
      <div class="card">
        <Question key={JSON.stringify(query)} {...{ user, action, owners, any: Boolean(query.any) }} />
      </div>
      {owners.length === 0 && (
        <div class="card">
          <Empty>Ask, and the answer is drawn here on the tree of groups.</Empty>
        </div>
      )}
      {owners.length > 0 && user && (
        <Card title="The answer">
          <Explanation username={user} action={action} owners={owners} any_owner={Boolean(query.any)} />
        </Card>
      )}
      {[...new Set(owners)].slice(0, 5).map((group) => (
        <WhoCan key={group} group={group} action={action} />
      ))}
    </Screen>
  );
}
