import { resolve } from 'node:path';
import { messageOf } from '../model/errors.js';
import { readText } from './text-file.js';
import type { YamlNode } from './yaml-node.js';

/** A secret is never in the file itself, so that the file can be kept in version control. */
export async function readSecret(node: YamlNode, folder: string, env: NodeJS.ProcessEnv): Promise<string> {
  const usage = 'must be a reference, {env: NAME} or {file: PATH}';
  let reference: Partial<Record<'env' | 'file', YamlNode>>;
  try {
    reference = node.fields('env', 'file');
  } catch {
    return node.fail(usage);
  }
  if (reference.env && !reference.file) {
    return (
      env[reference.env.text()]?.replace(/[\r\n]+$/, '') ||
      node.fail(`refers to the variable ${reference.env.text()}, which is not set`)
    );
  }
  if (!reference.file || reference.env) return node.fail(usage);
  return readText({ path: resolve(folder, reference.file.text()) }).catch((error: unknown) =>
    node.fail(`refers to a file that cannot be used. ${messageOf(error)}`),
  );
}
