import { readFile } from 'node:fs/promises'
import { Readable, Writable } from 'node:stream'

import type { Operator } from '../../tui/top/browse/browser.js'
import type { Destination } from '../destination.js'
import type { GlobalFlags } from '../global-flags.js'
import type { Invocation } from '../invocation.js'
import { pinned } from '../repl/place.js'
import { runCommandLine } from '../run.js'
import { draftFile, inEditor } from '../settings/editor.js'
import { splitWords } from '../shell-words.js'

const OUTPUT_LENGTH_MAX = 64 * 1024

/** Runs the lines that `top` proposes, on its connection, and collects what they print. */
export function operatorFor(invocation: Invocation, globals: GlobalFlags, destination: Destination): Operator {
  const { inherited, env } = pinned({ inherited: globals, env: invocation.io.env })
  const { contextName, target } = destination
  return {
    readOnly: target.readOnly !== undefined,
    where() {
      const server = invocation.connections.peek(destination)?.getServer() ?? target.servers.join(', ')
      return [server, contextName && `context ${contextName}`, target.jsDomain && `domain ${target.jsDomain}`]
        .filter(Boolean)
        .join(', ')
    },
    async run({ command, input, draft }, columns) {
      let output = ''
      const write = (chunk: Buffer, _: string, done: () => void): void => {
        output = (output + chunk.toString()).slice(0, OUTPUT_LENGTH_MAX)
        done()
      }
      const screen = Object.assign(new Writable({ write }), { isTTY: true, columns })
      const io = {
        stdout: screen,
        stderr: new Writable({ write }),
        env: { ...env, NO_COLOR: '1' },
        stdin: input && Readable.from([input]),
      }
      const { tree, connections, signal } = invocation
      const exitCode = await runCommandLine(splitWords(command, 'The command').slice(1), {
        tree,
        connections,
        signal,
        inherited,
        io,
      })
      if (exitCode !== 0 && draft) output += `What you typed is in ${draftFile('value', draft)}`
      return { exitCode, output }
    },
    edit(content) {
      const name = /^\s*[{[]/.test(content.toString()) ? 'value.json' : 'value.txt'
      return inEditor(invocation.io, { name, content }, (path) => readFile(path))
    },
  }
}
