import type { ComponentChildren, JSX } from 'preact';
import { NewGroup } from '../groups/changes.js';
import { Screen } from '../parts/layout.js';
import { route, setQuery, to } from '../parts/route.js';
import { Badge, GroupLink, UserLink } from '../parts/text.js';
import { NewUser } from '../users/list.js';
import { Explanation } from './why.js';

const Step = ({
  title,
  made,
  due,
  children,
}: {
  title: string;
  made?: ComponentChildren;
  due: boolean;
  children: ComponentChildren;
}) => (
  <li class="card">
    <h2 class={due || made ? '' : 'quiet'}>
      {title} {made && <Badge tone="good">done</Badge>}
    </h2>
    {made ? <p>{made}</p> : due && children}
  </li>
);

/** Leads a new admin to their first group, user and check. */
export function StartScreen(): JSX.Element {
  const { group = '', user = '' } = route.use().query;
  const check = JSON.stringify({ username: user, action: 'read', owners: [group] }, null, 1).replace(
    /\n */g,
    ' ',
  );
  return (
    <Screen title="Get started" about="Three steps to your first check.">
      <ol class="steps">
        <Step
          title="Create a group"
          made={
            group && (
              <>
                You created <GroupLink name={group} />.
              </>
            )
          }
          due
        >
          <p>A group is a team or a project, such as ops. It owns objects in your services.</p>
          <NewGroup parent="" inline onDone={(name) => setQuery({ group: name })} />
        </Step>
        <Step
          title="Add a user to it"
          made={
            user && (
              <>
                You created <UserLink name={user} />.
              </>
            )
          }
          due={group !== ''}
        >
          <NewUser group={group} inline onDone={(name) => setQuery({ user: name })} />
        </Step>
        <Step title="Ask what they may do" due={user !== ''}>
          <p>
            May {user} read an object that {group} owns?
          </p>
          <Explanation username={user} action="read" owners={[group]} />
          <p>A backend asks the same in one call:</p>
          <pre class="secret">
            POST /api/v1.1/check{'\n'}
            {check}
          </pre>
          <div class="actions">
            <a class="button primary" href={to(['why'], { user, action: 'administer', owner1: group })}>
              Try another question
            </a>
            <a class="button" href="../docs">
              Explore the API
            </a>
          </div>
        </Step>
      </ol>
    </Screen>
  );
}
