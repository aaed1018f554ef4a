def take(user, save):
    user.click("sampleButton")
    user.apply()
    user.set(view="values")
    save("subcortical-values")
    user.set(view="quality")
    save("subcortical-quality")
