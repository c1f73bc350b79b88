import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { signOut } from './account/sign-in.js';
import { GroupScreen, GroupsScreen } from './groups/pages.js';
import { closeDialog } from './parts/dialog.js';
import { Empty, Screen } from './parts/layout.js';
import { route, to } from './parts/route.js';
import { AuditScreen } from './screens/audit.js';
import { RolesScreen } from './screens/roles.js';
import { StartScreen } from './screens/start.js';
import { WhyScreen } from './screens/why.js';
import { api } from './server/api.js';
import { useViewer, type Viewer } from './server/viewer.js';
import { UsersScreen } from './users/list.js';
import { UserScreen } from './users/page.js';
import { KeysScreen } from './users/tokens.js';

async function firstScreen({ may }: Viewer): Promise<string> {
  if (!may.manage_all) return may.manage ? 'groups' : 'account';
  return (await api.listGroups({ limit: 1, fields: 'name' })).total === 0 ? 'start' : 'users';
}

function screenAt([section, name]: string[], viewer: Viewer): JSX.Element | null {
  switch (section) {
    case '':
      return null;
    case 'start':
      return <StartScreen />;
    case 'account':
      return <UserScreen name={viewer.user.name} />;
    case 'users':
      return name ? <UserScreen name={name} /> : <UsersScreen />;
    case 'groups':
      return name ? <GroupScreen name={name} /> : <GroupsScreen />;
    case 'roles':
      return <RolesScreen />;
    case 'keys':
      return <KeysScreen />;
    case 'why':
      return <WhyScreen />;
    case 'audit':
      return <AuditScreen />;
    default:
      return (
        <Screen title="Not found">
          <Empty>The console has no such page.</Empty>
        </Screen>
      );
  }
}

export function Shell(): JSX.Element {
  const [viewer, { path }, main] = [useViewer(), route.use(), useRef<HTMLElement>(null)];
  const place = to(path);
  const last = useRef(place);
  useEffect(() => {
    if (!path[0])
      void firstScreen(viewer)
        .catch(() => 'account')
        .then((section) => route.value.path[0] || location.replace(to([section])));
    const from = last.current;
    last.current = place;
    if (place === from) return;
    closeDialog();
    scrollTo(0, 0);
    // Someone who goes by keyboard or by ear begins at the new screen, and not back in the menu.
    main.current?.focus({ preventScroll: true });
  }, [place]);
  const managed = viewer.may.manage ? { users: 'Users', groups: 'Groups', roles: 'Roles', keys: 'Keys' } : {};
  return (
    <div class="shell">
      <header>
        <button class="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <a class="brand" href="#/">
          <img src="icon.svg" alt="" /> Gatehouse
        </a>
        <nav aria-label="Sections">
          {Object.entries({ ...managed, why: 'Why?', audit: 'Audit', account: 'My account' }).map(
            ([section, label]) => (
              <a key={section} href={to([section])} aria-current={section === path[0] ? 'page' : undefined}>
                {label}
              </a>
            ),
          )}
        </nav>
        <div class="self">
          <span>{viewer.user.name}</span>
          <button class="small" onClick={signOut}>
            Sign out
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <div key={place}>{screenAt(path, viewer)}</div>
      </main>
    </div>
  );
}
