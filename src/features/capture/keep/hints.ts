// Tells the user when a failed test may have files where `capture` does not look.
import { canonical, contains, forwardSlashes } from '../../../core/disk/paths.js'
import { os, path, writeIfNew } from '../../../core/disk/system.js'
import { quote } from '../../../core/text.js'
import type { CaptureOptions } from '../options.js'
import type { Activity } from '../record/activity.js'
import type { Recording } from '../record/recording.js'
import type { Selection } from '../select/select.js'
import { folderOfWrites } from './project-writes.js'

export class Hints {
  /** Where a setup file or an import has moved the temp dir, until a failure has been told of it. */
  #movedTempDir: string | undefined

  constructor(
    private readonly recording: Recording,
    private readonly options: CaptureOptions,
    private readonly inheritedFrom: string | undefined,
  ) {}

  /** Call this once the setup files and the imports of the test file have run. */
  checkTempDir(): void {
    const place = this.recording.places.find(canonical(os.tmpdir()))
    this.#movedTempDir = place && place.kind !== 'unwatched' ? undefined : os.tmpdir()
  }

  /** The warnings for a failure. None is given twice. */
  takeWarnings(activity: Activity): string[] {
    const { outsideTests, fromMkdtemp, run, isDiskReal } = this.recording
    const warnings: string[] = []
    const folder = folderOfWrites([activity, outsideTests], fromMkdtemp)
    // Only the worker that creates the file `hinted` warns, so a run shows the hint once.
    if (folder && isDiskReal && writeIfNew(path.join(run.folder, 'hinted'), '')) {
      const folders = [...(this.options.folders ?? []), this.#entryFor(folder)].map(quote).join(', ')
      warnings.push(
        'temp session: this test wrote in the project, where `capture` keeps nothing unless told to. ' +
          `To keep that next time, use tempSessionPlugin({ capture: { folders: [${folders}] } }).`,
      )
    }
    if (this.#movedTempDir) {
      warnings.push(
        `temp session: \`capture\` does not see ${quote(this.#movedTempDir)}, where this file or a setup file has ` +
          'moved the temp dir. Add it to `capture: { folders }`, or point TMPDIR to a folder under os.tmpdir().',
      )
    }
    this.#movedTempDir = undefined
    return warnings
  }

  /** The line that says why the files of a child process may be missing. */
  mayBeMissing(where: NonNullable<Selection['unsearched']>): string {
    if (where === 'leftovers') {
      return 'may be missing: what child processes wrote in the folders of earlier tests, which left too many to search'
    }
    const cause = this.options.tempDir === 'shared' ? "tempDir: 'shared'" : 'it was used during global setup'
    return `may be missing: what child processes wrote in the temp dir, which is shared (${cause})`
  }

  /** `folder` as the `folders` option would have it. */
  #entryFor(folder: string): string {
    const { projectRoot } = this.recording.places
    // A folder outside the project's root is named from the config that has the option.
    const base = !contains(projectRoot, folder) && this.inheritedFrom
    return forwardSlashes(path.relative(base ? canonical(base) : projectRoot, folder)) || '.'
  }
}
