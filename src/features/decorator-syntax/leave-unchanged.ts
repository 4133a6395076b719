// A Babel plugin that keeps the lowering of decorators from showing in function names and coverage reports.
import type { NodePath, PluginObj, types } from '@babel/core'

export function leaveUnchangedPlugin({ types: build }: { types: typeof types }): PluginObj {
  // Babel runs a decorator's initializers in the next field, as in `f = (_initProto(this), () => {})`, where the function
  // is no longer named `f`. A private field in front takes that code instead.
  const addFieldInFront = (field: NodePath<types.ClassProperty | types.ClassPrivateProperty>): void => {
    const members = field.container as types.ClassMethod[]
    const { node } = field
    if (node.static || !node.value || node.decorators?.length || !members.some(({ decorators }) => decorators?.length))
      return
    field.insertBefore(build.classPrivateProperty(build.privateName(field.scope.generateUidIdentifier('initializers'))))
  }
  // In the source map, a node with no location continues the one before it, so coverage would count Babel's own code
  // as a statement of that line. A location with no line maps it to nothing.
  const unmapIfGenerated = ({ node, parent }: NodePath): void => {
    if (node.loc) return
    node.loc = { start: {}, end: {} } as types.SourceLocation
    // The statement that applies the decorators has them in it, so it would be mapped to one of those.
    if (parent.type === 'StaticBlock') build.addComment(node, 'leading', ' istanbul ignore next ')
  }
  return {
    visitor: {
      Program: {
        enter: (program) => program.traverse({ ClassProperty: addFieldInFront, ClassPrivateProperty: addFieldInFront }),
        exit: (program) =>
          program.traverse({ Statement: unmapIfGenerated, Method: unmapIfGenerated, Property: unmapIfGenerated }),
      },
    },
  }
}
