// Filer turns a few disks into a storage appliance that serves NBD, iSCSI and NFS.
//
// Each noun has a file of its own. A command is a struct of its flags with a Run method,
// a field in the command line below, and an entry in examples.go.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"filer/internal/admin"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130 // as a shell reports death by SIGINT
)

type commandLine struct {
	Dir  string `help:"The pool's folder (default: /var/lib/filer for root, ~/.local/share/filer for others)." placeholder:"DIR"`
	JSON bool   `help:"Print results as JSON."`
	Yes  bool   `help:"Do not ask before destroying data." short:"y"`

	Remote remoteFlags `embed:""`

	Version versionFlag `help:"Print the version."`

	Serve  serveCommand   `cmd:"" help:"Serve the pool, making one first if the folder is empty."`
	Init   initCommand    `cmd:"" help:"Make a pool with a volume vol0."`
	Import importCommand  `cmd:"" help:"Adopt a pool's disks into the folder, or find them again after a move."`
	Status statusCommand  `cmd:"" help:"Show the pool's health and space."`
	Stats  statsCommand   `cmd:"" help:"Show live rates and latencies of protocols, volumes and disks."`
	UI     uiCommand      `cmd:"" help:"Print a link that signs a browser in to the web page."`
	Check  checkCommand   `cmd:"" help:"Verify a stopped pool, changing nothing."`
	Scrub  scrubCommand   `cmd:"" help:"Verify and repair every block of the running pool."`
	Disk   diskCommands   `cmd:"" help:"Manage the pool's disks."`
	NVRAM  nvramCommands  `cmd:"" help:"Manage the copies of the journal."`
	Vol    volCommands    `cmd:"" help:"Manage volumes."`
	Snap   snapCommands   `cmd:"" help:"Manage snapshots, and restore from them."`
	Mirror mirrorCommands `cmd:"" help:"Keep a copy of a volume on another filer."`
	LUN    lunCommands    `cmd:"" help:"Manage block devices."`
	Export exportCommands `cmd:"" help:"Say who may reach a volume."`
	Client clientCommands `cmd:"" help:"See who is connected."`
	Token  tokenCommands  `cmd:"" help:"Manage the secret that opens the HTTP port."`
	Bench  benchCommand   `cmd:"" help:"Measure a scratch pool on this machine's disks."`

	Completion completionCommand `cmd:"" help:"Print a script that completes commands and names in a shell."`
	Help       helpCommand       `cmd:"" help:"Show a command's help."`
	Release    versionCommand    `cmd:"" name:"version" help:"Print the version."`
}

// Validate keeps a script's empty variable from standing for a default, such as the default pool or all invitations.
func (*commandLine) Validate(ctx *kong.Context) error {
	previous := ""
	for _, arg := range ctx.Args {
		flag, noValue := strings.CutSuffix(arg, "=")
		if arg == "" {
			flag, noValue = previous, true
		}
		switch {
		case noValue && takesValue(ctx, flag):
			return fmt.Errorf("%s is empty: give it a value, or leave the flag out", flag)
		case arg == "":
			return errors.New("an argument is empty: give it a value, or leave it out")
		}
		previous = arg
	}
	return nil
}

func takesValue(ctx *kong.Context, arg string) bool {
	return slices.ContainsFunc(ctx.Flags(), func(f *kong.Flag) bool { return arg == "--"+f.Name && !f.IsBool() })
}

func main() {
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	if args[0] == completeWord {
		answerShell(os.Stdout, args[1:])
		return
	}
	parser, line, env := newParser()
	command, err := parser.Parse(args)
	if err != nil {
		fail(exitUsage, fmt.Errorf("%w (see `%s --help`)", env.explain(err), commandOf(err)))
	}
	exitOnInterrupt()
	if err := run(command, line); errors.Is(err, errInterrupted) {
		fail(exitInterrupted, err)
	} else if err != nil && line.JSON && command.Command() == "serve" { // the last line of its log
		(&session{json: true, messages: os.Stderr}).logger().Error(env.explain(err).Error())
		os.Exit(exitFailure)
	} else if err != nil {
		fail(exitFailure, env.explain(err))
	}
}

// newParser also returns what parsing fills in.
func newParser() (*kong.Kong, *commandLine, *environment) {
	line, env := new(commandLine), new(environment)
	return kong.Must(line,
		kong.Name("filer"),
		kong.Description("A storage appliance: one WAFL pool on RAID-4, served over NBD, iSCSI and NFS."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Help(printHelp),
		kong.Resolvers(env),
		kong.PostBuild(nameVariables),
	), line, env
}

func run(command *kong.Context, line *commandLine) error {
	switch command.Selected().Path() {
	case "completion", "help", "version": // a shell's start-up file may run one before it sets a token
		return command.Run(&session{json: line.JSON, out: os.Stdout})
	}
	s, err := line.session(command.Command())
	if err != nil {
		return err
	}
	err = asService(s, command.Command(), func() error { return command.Run(s) })
	if errors.Is(err, admin.ErrNoServer) {
		return serverIsDown(s)
	}
	return err
}

func (line *commandLine) session(command string) (s *session, err error) {
	s = &session{json: line.JSON, yes: line.Yes, in: os.Stdin, out: os.Stdout, messages: os.Stderr}
	if s.dir, err = poolFolder(line.Dir); err == nil {
		s.client, err = line.Remote.connect(command, s.dir)
	}
	return s, err
}

// invitationToken finds a secret that the parser quotes, having met it in the wrong place.
var invitationToken = regexp.MustCompile(`(filer-mirror://)[^@\s]*@`)

func fail(status int, err error) {
	fmt.Fprintln(os.Stderr, "filer:", printable(invitationToken.ReplaceAllString(err.Error(), "$1…@")))
	os.Exit(status)
}

// commandOf names as much of the command as was understood.
func commandOf(err error) string {
	if parse, ok := errors.AsType[*kong.ParseError](err); ok && parse.Context != nil && parse.Context.Selected() != nil {
		return parse.Context.Selected().FullPath()
	}
	return "filer"
}

func poolFolder(given string) (string, error) {
	if given != "" {
		return filepath.Abs(given)
	}
	if os.Geteuid() == 0 {
		return "/var/lib/filer", nil
	}
	if data := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(data) {
		return filepath.Join(data, "filer"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("%w: name the pool's folder with --dir", err)
	}
	return filepath.Join(home, ".local", "share", "filer"), nil
}
