// Steps that stop the server, or move a whole stream.
import { parseDuration } from '../../../src/timers/duration.js'
import { waitFor } from '../../support/wait.js'
import { renderJson, renderStreamState } from './render.js'

async function restart(session, options) {
  await session.target.settle()
  session.wire.close()
  await session.target.restart(options)
  await session.connect()
}

export const storageSteps = {
  restart: (session, downtime) =>
    restart(session, { whileDown: () => downtime && session.target.wait(parseDuration(downtime)) }),

  kill: (session) => restart(session, { kill: true }),

  async snapshot(session, text) {
    const [, stream, options] = /^(\S+) ?(.*)$/.exec(text)
    const chunks = []
    let end
    const inbox = session.inbox((message) => {
      if (message.reply) session.wire.publish(message.reply)
      if (message.payload.length === 0) end = message
      else chunks.push(message.payload)
    })
    const request = { deliver_subject: inbox, ...session.parse(options || '{}') }
    const reply = await session.api(`STREAM.SNAPSHOT.${stream}`, request)
    if (reply.error) return session.print(renderJson(reply, {}))
    await waitFor(() => end, 'the end of the snapshot')
    session.snapshot = { config: reply.config, state: reply.state, chunks }
    session.print(`${reply.config.name}: ${renderStreamState(reply.state)}`)
    // nats-server marks a good end with 204 or with nothing, depending on which of its threads finishes first.
    if (!['', '204'].includes(end.status)) session.print(`ended with status ${end.status}`)
    const oversized = chunks.filter((chunk) => chunk.length > request.chunk_size)
    if (oversized.length > 0) session.print(`${oversized.length} chunks are too large`)
  },

  async restore(session, text) {
    const [, stream, damage] = /^(\S+) ?(.*)$/.exec(text)
    const { config, state, chunks } = session.snapshot
    const reply = await session.api(`STREAM.RESTORE.${stream}`, { config: { ...config, name: stream }, state })
    if (reply.error) return session.print(renderJson(reply, {}))
    let result
    for (const chunk of damage === 'from garbage' ? ['not a snapshot'] : chunks) {
      const answer = await session.request(reply.deliver_subject, chunk)
      if (answer.payload.length > 0) result ??= JSON.parse(answer.payload)
    }
    const end = await session.request(reply.deliver_subject, '')
    if (!result && !end?.payload.length) return session.print(`the restore ended with ${end?.status ?? 'no reply'}`)
    result ??= JSON.parse(end.payload)
    // The description of a damaged archive comes from whichever library reads it.
    if (result.error) session.print(`error ${result.error.code} ${result.error.err_code}`)
    else session.print(renderJson(result, { storage: session.storage, sent: session.configs.get(stream) }))
  },
}
