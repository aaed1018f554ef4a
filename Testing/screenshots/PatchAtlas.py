def take(user, save):
    user.click("sampleButton")
    user.apply()
    user.set(against="coarse", testMap="p")
    save("patch-atlas-p-maps")
    result = user.logic.result
    user.set(view="tree")
    user.set(subject=max(result.subjects, key=lambda name: len(result.path(name))))
    save("patch-atlas-tree")
    user.set(view="patch")
    user.set(array="label_aparc")
    save("patch-atlas-patch")
