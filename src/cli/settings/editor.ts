import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { Failure, UsageError } from '../../failure.js'
import type { Io } from '../io.js'
import { splitWords } from '../shell-words.js'

/** A file in a new folder that only its owner can read. */
export function draftFile(name: string, content: string | Uint8Array): string {
  const path = join(mkdtempSync(join(tmpdir(), 'midge-edit-')), name)
  writeFileSync(path, content)
  return path
}

/** Opens a draft in the user's editor, and hands it to `use`. If that fails the file stays, so that no typing is lost. */
export async function inEditor<Result>(
  { env, terminal }: Io,
  draft: { name: string; content: string | Uint8Array },
  use: (path: string) => Promise<Result>,
): Promise<Result> {
  if (!terminal) throw new UsageError('An editor needs a terminal')
  const [program, ...args] = splitWords(
    env.VISUAL || env.EDITOR || (process.platform === 'win32' ? 'notepad' : 'vi'),
    'EDITOR',
  )
  const path = draftFile(draft.name, draft.content)
  const { execa } = await import('execa')
  const { failed } = await execa(program, [...args, path], { stdio: 'inherit', reject: false })
  const result = failed ? undefined : { value: await use(path) }
  rmSync(join(path, '..'), { recursive: true, force: true })
  if (result) return result.value
  throw new Failure(`The editor ${program} failed; nothing was changed`, {
    code: 'editor_failed',
    nextStep: 'Set $EDITOR.',
  })
}
