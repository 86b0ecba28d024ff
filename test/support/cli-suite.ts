import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from './cli.js'
import { connectApi } from './jetstream-client.js'
import { scratchFile } from './saved-forms.js'
import { scratchFolder } from './scratch.js'
import { startServer } from './server.js'

/** A suite with a server of its own. Each test is given `{ server, midge, api, fails }`. */
export function cliSuite(name, serverOptions = {}) {
  const test = suite(name)
  test.before(async (context) => {
    const server = await startServer(serverOptions)
    const midge = cliFor(server)
    const fails = async (line, code, pattern, options = {}) => {
      const result = await midge.call(line, options)
      assert.is(result.code, code, `midge ${line} exited with ${result.code}: ${result.stderr}`)
      assert.match(result.stderr, pattern)
      return result
    }
    Object.assign(context, { server, midge, fails, api: await connectApi(server.url) })
  })
  test.after(async ({ api, server }) => {
    await api.nc.close()
    await server.stop()
  })
  return test
}

/** A new file, or without content just a free path. `quoted` is ready for a command line. */
export function fileArgument(name, content = undefined) {
  const path = content === undefined ? join(scratchFolder(), name) : scratchFile(name, content)
  return { path, quoted: `'${path}'` }
}

/** Asserts the keys of `expected` only. */
export function assertHas(actual, expected) {
  assert.equal(Object.fromEntries(Object.keys(expected).map((key) => [key, actual[key]])), expected)
}
