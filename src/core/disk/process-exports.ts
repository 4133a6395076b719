// An entry of its own, for system.ts to load on demand. Only an ES module can get at these named exports.
import * as exportedProcess from 'node:process'

export default exportedProcess
