import * as v from 'valibot'

import { messageOf } from '../../failure.js'
import type { Connection } from '../connection/connection.js'
import { readOptions } from './endpoints.js'
import { MonitorRefusal } from './report.js'

const clientSchema = v.object({ cid: v.optional(v.number('a number'), 0) })

/** A request that changes the server. It throws a MonitorRefusal if it could not. */
export type Control = (body: unknown) => void | Promise<void>

/** By the last token of their subjects. */
export function controlsOf(
  find: (id: number) => Connection | undefined,
  reload: () => Promise<void>,
): ReadonlyMap<string, Control> {
  const clientOf = (body: unknown, refusal: string): Connection => {
    const connection = find(readOptions(clientSchema, body).cid)
    if (!connection) throw new MonitorRefusal(refusal)
    return connection
  }
  return new Map(
    Object.entries<Control>({
      RELOAD: () =>
        reload().catch((error: unknown) => {
          throw new MonitorRefusal(messageOf(error))
        }),
      KICK: (body) => clientOf(body, 'no such client or leafnode id').close('Kicked'),
      LDM(body) {
        const connection = clientOf(body, 'no such client id')
        if (connection.takesInfoUpdates) return connection.sendInfo({ ldm: true })
        throw new MonitorRefusal('client does not support Lame Duck Mode or is not ready to receive the notification')
      },
    }),
  )
}
