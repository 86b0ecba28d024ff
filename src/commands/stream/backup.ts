import BackupStream from '../backup/stream.js'

export default class StreamBackup extends BackupStream {
  static override description = 'The same as `backup stream`.'
  static override aliases = ['stream snapshot']
  static override examples = ['midge stream backup ORDERS orders-backup']
}
