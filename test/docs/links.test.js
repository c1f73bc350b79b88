import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/process.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
]
  .filter((name) => name.endsWith('.md'))
  .map((name) => join(ROOT, name));

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^```.*?^```$/gms, '');
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([text, path, anchor]) => ({
    text: `${relative(ROOT, page)}: ${text}`,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

describe('the manual', () => {
  it('has no link that leads nowhere', () => {
    const broken = PAGES.flatMap(linksOf).filter(
      ({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)),
    );
    expect(broken.map(({ text }) => text)).to.deep.equal([]);
  });

  it('has every page in the README', () => {
    const [readme, ...others] = PAGES;
    expect(linksOf(readme).map(({ file }) => file)).to.include.members(others);
  });
});
