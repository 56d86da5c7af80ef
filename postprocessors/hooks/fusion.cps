// BEGIN gcodeopt
// Add this at the very end of your own post. It is UNTESTED IN FUSION: check its first results.
// If Fusion asks whether the post may run a program, allow it. On any failure the posted file stays as it was.
var gcodeoptCommand = ["gcodeopt", "optimize"];
var gcodeoptEarlierOnTerminate = typeof onTerminate == "function" ? onTerminate : undefined;

var onTerminate = function () {
  var words = gcodeoptCommand.slice(1).concat(["--in-place", getOutputPath()]);
  var problem = "";
  try {
    // Fusion takes the arguments as one string, in which a quotation mark would split a path.
    if (words.join("").indexOf('"') >= 0) {
      problem = "a path holds a quotation mark";
    } else {
      var status = execute(gcodeoptCommand[0], '"' + words.join('" "') + '"', true, "");
      problem = status ? "it ended with status " + status + "; run it on the file to see why" : "";
    }
  } catch (error) {
    problem = String(error);
  }
  if (problem) {
    warning("gcodeopt did not optimise this program, which is as your post wrote it: " + problem);
  }
  // Last, because it may send the file on to an editor or a machine.
  if (gcodeoptEarlierOnTerminate) {
    gcodeoptEarlierOnTerminate();
  }
};
// END gcodeopt
