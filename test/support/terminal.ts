import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { stripVTControlCharacters } from 'node:util'

import { waitFor } from './wait.js'

// Node cannot open a pseudo-terminal, so only the interop suite, which may use Python, has one.
const IN_TERMINAL = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))'
const opened = []

/** Runs a shell command on a pseudo-terminal of 120 by 40. */
export function openTerminal(command, env) {
  const child = spawn('python3', ['-c', IN_TERMINAL, 'sh', '-c', `stty cols 120 rows 40; exec ${command}`], { env })
  opened.push(child)
  let unread = ''
  let written = ''
  child.stdout.setEncoding('utf8').on('data', (text) => {
    unread += text
    written += text
  })
  const exitCode = once(child, 'close').then(([code]) => code)
  return {
    exitCode,
    /** All of it, with its escape sequences. */
    written: () => written,
    type: (keys) => child.stdin.write(keys),
    /** Types, then waits for the texts to appear in this order. */
    async expect(keys, ...texts) {
      child.stdin.write(keys)
      for (const text of texts) {
        await waitFor(() => stripVTControlCharacters(unread).includes(text)).catch(() => {
          throw new Error(
            `${JSON.stringify(text)} did not appear in: ${JSON.stringify(stripVTControlCharacters(unread))}`,
          )
        })
        const plain = stripVTControlCharacters(unread)
        unread = plain.slice(plain.indexOf(text) + text.length)
      }
    },
  }
}

export function closeTerminals() {
  for (const child of opened.splice(0)) child.kill('SIGKILL')
}
