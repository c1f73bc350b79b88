import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Group } from '../../../gen/rest.js';
import { Empty, Loaded } from '../parts/layout.js';
import { counted, GroupLink } from '../parts/text.js';
import { api } from '../server/api.js';
import { useLoad } from '../server/load.js';

const PAGE = 50;
/** Levels open by themselves while that shows about this many groups. */
const ROOM = 40;

interface Level {
  below: string;
  /** Only groups in which the viewer has this action. */
  action?: string;
  empty?: string;
  room?: number;
}

/** The groups below one. Each level is read when it is opened, a page at a time. */
export function Tree(level: Level): JSX.Element {
  const { below, action, empty, room = ROOM } = level;
  const [offset, setOffset] = useState(0);
  const loading = useLoad(
    (options) =>
      api.listGroups({ below, action, limit: PAGE, offset, fields: 'name,desc,subgroup_count' }, options),
    below,
    action,
    offset,
  );
  return (
    <Loaded from={loading}>
      {(groups) => {
        if (groups.total === 0) return <Empty>{empty}</Empty>;
        const each = (room - groups.length) / groups.filter((group) => group.subgroup_count).length;
        const [later, turn] = [
          groups.total - offset - groups.length,
          (by: number) => () => setOffset(offset + by),
        ];
        return (
          <ul class="tree">
            {offset > 0 && (
              <li>
                <div class="node">
                  <button class="link" onClick={turn(-PAGE)}>
                    {counted(offset, 'earlier group')}
                  </button>
                </div>
              </li>
            )}
            {groups.map((group) => (
              <Branch key={group.name} group={group} action={action} room={each} />
            ))}
            {later > 0 && (
              <li>
                <div class="node">
                  <button class="link" onClick={turn(PAGE)}>
                    {counted(later, 'more group')}
                  </button>
                </div>
              </li>
            )}
          </ul>
        );
      }}
    </Loaded>
  );
}

function Branch({
  group: { name, desc, subgroup_count: count = 0 },
  action,
  room,
}: {
  group: Group;
  action?: string;
  room: number;
}): JSX.Element {
  const [open, setOpen] = useState(count > 0 && count <= room);
  return (
    <li>
      <div class="node">
        {count > 0 ? (
          <button
            class="twist"
            aria-expanded={open}
            aria-label={`Groups below ${name}`}
            onClick={() => setOpen(!open)}
          />
        ) : (
          <span class="leaf" />
        )}
        <GroupLink name={name} />
        <span class="quiet">
          {[desc, count > 0 && !open && `${count} below`].filter(Boolean).join(' · ')}
        </span>
      </div>
      {open && count > 0 && <Tree below={name} action={action} room={room} />}
    </li>
  );
}
