import { messageOf } from '../../failure.js'
import { apiErrorBody } from '../../protocol/api/errors.js'
import type { Bus, BusSubscription } from '../bus.js'
import { responseText } from './endpoint.js'

const PREFIX = '$JS.API.ACCOUNT.PURGE.'

/** Lets the system account, whose bus this must be, delete all that another account has stored. */
export function serveAccountPurge(bus: Bus, purge: (account: string) => Promise<void>): BusSubscription {
  const outcome = async (account: string): Promise<object> => {
    if (/[\\/]/.test(account)) {
      return { error: apiErrorBody('streamGeneral', 'account name can not contain path separators') }
    }
    try {
      await purge(account)
      return { initiated: true }
    } catch (error) {
      return { error: apiErrorBody('streamDeleteFailed', messageOf(error)) }
    }
  }
  return bus.subscribe(`${PREFIX}*`, (message) => {
    if (message.deliverTo !== '') return
    const reply = message.reply()
    void outcome(message.subject().slice(PREFIX.length)).then(
      (fields) => reply && bus.publish(reply, responseText('account_purge', fields)),
    )
  })
}
