import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Token, UserAbilities } from '../../../gen/rest.js';
import { done, Opens } from '../parts/dialog.js';
import { Choice, Field, Form, Tick, type Values } from '../parts/form.js';
import { Card, Screen } from '../parts/layout.js';
import {
  ChoiceFilter,
  expiryOf,
  ExpiryPicker,
  GroupPicker,
  RolePicker,
  TextFilter,
} from '../parts/pickers.js';
import { route } from '../parts/route.js';
import { showSecret } from '../parts/secret.js';
import { type Columns, PagedTable } from '../parts/table.js';
import { Badge, counted, RoleChips, Time, UserLink } from '../parts/text.js';
import { allOf, api, containing } from '../server/api.js';
import { useViewer } from '../server/viewer.js';

const DAY_MS = 86_400_000;
const [SOON_DAYS, UNUSED_DAYS] = [30, 90];
const daysOn = (days: number) => new Date(Date.now() + days * DAY_MS).toISOString();

const KEYS = { kind: { $ne: 'temporary' } };
const expiring = () => ({ expire_time: { $lt: daysOn(SOON_DAYS) } });
const unused = () => ({ $or: [{ last_use_time: { $lt: daysOn(-UNUSED_DAYS) } }, { last_use_time: null }] });

function reveal({ name, password, username, key_name: keyName }: Token): void {
  if (password) showSecret('The new password', password, `It logs in as ${username}$${keyName}.`);
  else
    showSecret(
      'The secret of the key',
      name,
      <>
        Send it in the header <code>x-auth-token</code>.
      </>,
    );
}

function NewKey({ username }: { username: string }): JSX.Element {
  const [scoped, setScoped] = useState(false);
  async function create(value: Values): Promise<void> {
    const scope = scoped ? { [value('group')]: value('role') } : undefined;
    reveal(
      await api.createToken({
        username,
        token: { desc: value('desc'), scope, expire_time: expiryOf(value) },
      }),
    );
  }
  return (
    <Form submit="Create key" onSubmit={create}>
      <Field name="desc" label="What it is for" required />
      <ExpiryPicker initial="2160" />
      <Tick name="scoped" label="Limit it to one role in one group" onChange={setScoped} />
      {scoped && (
        <>
          <GroupPicker name="group" label="Group" required />
          <RolePicker initial="reader" />
        </>
      )}
    </Form>
  );
}

const KeyActions = ({ id, username, desc }: Token) => (
  <span class="actions">
    <Opens label="Rotate" title={`Rotate ${desc || id}`} tone="small">
      <Form
        submit="Rotate"
        onSubmit={(value) =>
          api.rotateToken({ username, name: id, grace_secs: Number(value('grace_secs')) }).then(reveal)
        }
      >
        <Choice
          name="grace_secs"
          label="The old secret stops working"
          hint="Give a leaked one no time."
          options={[
            ['0', 'At once'],
            ['3600', 'In an hour'],
            ['86400', 'In a day'],
            ['604800', 'In a week'],
          ]}
        />
      </Form>
    </Opens>
    <Opens label="Revoke" title={`Revoke ${desc || id}`} tone="small">
      <Form
        submit="Revoke"
        danger
        onSubmit={(value) =>
          api
            .endToken({ name: id, descendants: Boolean(value('descendants')) })
            .then(() => done('The key is revoked.'))
        }
      >
        <p>Whatever uses this key stops working. This cannot be undone.</p>
        <Tick name="descendants" label="It has leaked: also revoke every key that it made" />
      </Form>
    </Opens>
  </span>
);

const keyColumns = (withUser: boolean): Columns<Token> => ({
  Key: ({ desc, key_name: keyName, id, created_by: maker, username }) => (
    <>
      {desc || keyName || <span class="quiet">No description</span>}
      <small>
        {id}
        {maker !== username && `, made by ${maker}`}
      </small>
    </>
  ),
  User: withUser && (({ username }) => <UserLink name={username} />),
  Scope: ({ scope, scoped }) => (
    <RoleChips roles={scope} otherwise={scoped ? 'Nothing' : 'All that the user may'} />
  ),
  Expires: ({ expire_time: at }) =>
    at && at < daysOn(SOON_DAYS) ? (
      <Badge tone="warn">
        <Time at={at} />
      </Badge>
    ) : (
      <Time at={at} otherwise="Never" />
    ),
  'Last used': ({ last_use_time: at }) =>
    at && at > daysOn(-UNUSED_DAYS) ? (
      <Time at={at} />
    ) : (
      <Badge tone="warn">{at ? <Time at={at} /> : 'never'}</Badge>
    ),
  Actions: KeyActions,
});

export const UserKeys = ({ name, may }: { name: string; may: UserAbilities }): JSX.Element => (
  <Card
    title="Keys"
    actions={
      may.create_key && (
        <Opens label="New key">
          <NewKey username={name} />
        </Opens>
      )
    }
  >
    <PagedTable
      load={(window, options) =>
        api.listTokens({ username: name, q: allOf(KEYS), sort: '-create_time', ...window }, options)
      }
      inputs={[name]}
      columns={keyColumns(false)}
      empty={
        may.create_key
          ? 'No keys. A key lets a script or a service act as this user.'
          : 'Super users and disabled users have no keys.'
      }
    />
  </Card>
);

export function UserLogins({ name }: { name: string }): JSX.Element {
  const own = useViewer().token.id;
  const endAll = () =>
    api.revokeTokens({ username: name }).then(({ revoked }) => done(`Ended ${counted(revoked, 'login')}.`));
  return (
    <Card
      title="Logins"
      actions={
        <Opens label="Sign out everywhere">
          <Form submit="End all logins" danger onSubmit={endAll}>
            <p>Every login of {name} ends. Keys go on working.</p>
          </Form>
        </Opens>
      }
    >
      <PagedTable
        load={(window, options) =>
          api.listTokens(
            { username: name, q: allOf({ kind: 'temporary' }), sort: '-create_time', ...window },
            options,
          )
        }
        inputs={[name]}
        size={5}
        empty="Not signed in anywhere."
        columns={{
          From: ({ address, id, parent_id: key }) => (
            <>
              {address} {id === own && <Badge tone="good">this browser</Badge>}
              {key && <Badge>through a key</Badge>}
            </>
          ),
          Began: ({ create_time }) => <Time at={create_time} />,
          Ends: ({ expire_time }) => <Time at={expire_time} />,
          Actions: ({ id }) =>
            id !== own && (
              <Opens label="End" title="End this login" tone="small">
                <Form
                  submit="End it"
                  danger
                  onSubmit={() => api.endToken({ name: id }).then(() => done('The login has ended.'))}
                />
              </Opens>
            ),
        }}
      />
    </Card>
  );
}

interface View {
  label: string;
  filter: () => object | undefined;
  sort: string;
  empty: string;
}

const VIEWS: Record<string, View> & { '': View } = {
  '': {
    label: 'Expiring or unused',
    filter: () => ({ $or: [expiring(), unused()] }),
    sort: 'last_use_time,expire_time',
    empty: 'No key is unused or about to expire.',
  },
  expiring: {
    label: `Expiring within ${SOON_DAYS} days`,
    filter: expiring,
    sort: 'expire_time',
    empty: 'No key is about to expire.',
  },
  unused: {
    label: `Unused for ${UNUSED_DAYS} days, or never used`,
    filter: unused,
    sort: 'last_use_time,create_time',
    empty: 'Every key is in use.',
  },
  all: {
    label: 'All keys',
    filter: () => undefined,
    sort: '-create_time',
    empty: "No keys. Make one on a user's page.",
  },
};

export function KeysScreen(): JSX.Element {
  const { show = '', search = '' } = route.use().query;
  const view = Object.entries(VIEWS).find(([name]) => name === show)?.[1] ?? VIEWS[''];
  return (
    <Screen title="Keys" about="Yours, and those of everyone whom you manage.">
      <div class="card">
        <div class="filters">
          <TextFilter name="search" label="Search" />
          <ChoiceFilter
            name="show"
            label="Show"
            options={Object.entries(VIEWS).map(([name, { label }]) => [name, label])}
          />
        </div>
        <PagedTable
          main
          load={(window, options) =>
            api.listAllTokens(
              {
                q: allOf(KEYS, view.filter(), containing(search, 'desc', 'username', 'id')),
                sort: view.sort,
                ...window,
              },
              options,
            )
          }
          inputs={[show, search]}
          columns={keyColumns(true)}
          empty={search ? 'No key matches.' : view.empty}
        />
      </div>
    </Screen>
  );
}
