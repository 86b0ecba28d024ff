import BackupAccount from '../backup/account.js'

/** natscli's earlier name for `backup account`. */
export default class AccountBackup extends BackupAccount {
  static override hidden = true
  static override aliases = ['account snapshot']
}
