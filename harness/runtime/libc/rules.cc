// The class of each function of glibc that has no model.

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_split.h"
#include "harness/runtime/libc/constructors.h"
#include "harness/runtime/libc/libc.h"

namespace crashline::harness {
namespace {

using enum CalleeKind;

constexpr char kChangeRealDisk[] =
    "mknod mknodat __xmknod __xmknodat mkfifo mkfifoat chroot lchmod chflags fchflags futimes "
    "futimesat lutimes setxattr fsetxattr lsetxattr removexattr fremovexattr lremovexattr";

constexpr Rule kLibcRules[] = {
    // Arithmetic, and questions whose answers do not change during a search.
    {kPure, "",
     "abs labs llabs imaxabs div ldiv lldiv imaxdiv ffs ffsl ffsll htonl htons ntohl ntohs "
     "difftime dysize copysign* ldexp* scalbn* finite* isinf* isnan* signbit* isalnum* isalpha* "
     "isascii* isblank* iscntrl* isctype isdigit* isgraph* islower* isprint* ispunct* isspace* "
     "isupper* isxdigit* isw* toascii* tolower* toupper* _tolower _toupper tow* btowc wctob "
     "wcwidth ctype_* errno_location h_errno_location strerror strerror_l strerrordesc_np "
     "strerrorname_np strsignal sigabbrev_np sigdescr_np hstrerror gai_strerror gnu_dev_* "
     "gnu_get_libc_* getpagesize getauxval get_phys_pages getdtablesize getuid geteuid getgid "
     "getegid libc_current_sigrt* sched_get_priority_* fdelt fdelt_warn "
     "x86_get_cpuid_feature_leaf nl_langinfo* localeconv cyg_profile_func_* setjmp _setjmp "
     "sigsetjmp sched_cpufree"},

    // Text and numbers.
    {kBounded, "rs",
     "atoi atol atoll a64l index rindex strchrnul basename inet_addr inet_network wctype* "
     "wctrans*"},
    {kBounded, "rs =f", "atof"},
    {kBounded, "rs rs",
     "strstr strcasestr strspn strcspn strpbrk strcasecmp* strcoll* strverscmp fnmatch"},
    {kBounded, "rs#2 rs#2", "strncasecmp*"},
    {kBounded, "rs w8",
     "strtol strtoll strtoul strtoull strtoq strtouq strtoimax strtoumax strto*l_l "
     "strto*l_internal"},
    {kBounded, "rs w8 =e", "strtold* strtof64x*"},
    {kBounded, "rs w8 =f", "strtod* strtof*"},
    {kBounded, "r#1 - r#3", "memmem"},
    {kBounded, "r#2", "memrchr"},
    {kBounded, "r#2 r#2", "memcmpeq"},
    {kBounded, "u#1", "memfrob"},
    {kBounded, "r#2 w#2", "swab"},
    {kBounded, "us", "dirname xpg_basename"},
    {kBounded, "w#2 rs", "strxfrm*"},
    {kBounded, "- w#2", "strerror_r xpg_strerror_r confstr"},
    {kBounded, "w#1 - rs", "strfromd strfromf strfromf32 strfromf32x strfromf64 strfromf128"},
    {kBounded, "w4 =f", "frexp frexpf modff"},
    {kBounded, "w8 =f", "modf"},
    {kBounded, "rS", "wcslen wcschr wcschrnul wcsrchr"},
    {kBounded, "rS#1", "wcsnlen wcswidth"},
    {kBounded, "rS rS", "wcscmp wcscasecmp* wcscoll* wcsstr wcswcs wcsspn wcscspn wcspbrk"},
    {kBounded, "rS#2 rS#2", "wcsncmp wcsncasecmp*"},
    {kBounded, "r#2*4", "wmemchr"},
    {kBounded, "r#2*4 r#2*4", "wmemcmp"},
    {kBounded, "w#2*4", "wmemset"},
    {kBounded, "w#2*4 r#2*4", "wmemcpy wmemmove wmempcpy"},
    {kBounded, "w#2*4 rS#2", "wcsncpy wcpncpy"},
    {kBounded, "w#2*4 rs", "mbstowcs"},
    {kBounded, "w#2 rS", "wcstombs"},

    // Dates, and generators whose state is the caller's.
    {kBounded, "r8", "gmtime localtime ctime"},
    {kBounded, "r8 w56", "gmtime_r localtime_r"},
    {kBounded, "r8 w26", "ctime_r"},
    {kBounded, "r56", "asctime"},
    {kBounded, "r56 w26", "asctime_r"},
    {kBounded, "u56", "mktime timegm timelocal"},
    {kBounded, "w#1 - rs r56", "strftime*"},
    {kBounded, "rs rs u56", "strptime*"},
    {kBounded, "u6 =f", "erand48"},
    {kBounded, "u6", "nrand48 jrand48"},
    {kBounded, "u24 w8", "drand48_r lrand48_r mrand48_r"},
    {kBounded, "- w24", "srand48_r"},

    // Small structures.
    {kBounded, "r4 w4", "pthread_mutexattr_get* pthread_condattr_get* pthread_barrierattr_get*"},
    {kBounded, "u4", "pthread_mutexattr_* pthread_condattr_* pthread_barrierattr_*"},
    {kBounded, "r8 w4", "pthread_rwlockattr_get*"},
    {kBounded, "u8", "pthread_rwlockattr_*"},
    {kForeign, "", "pthread_attr_get*"},
    {kBounded, "u56", "pthread_attr_*"},
    {kBounded, "u8", "sigemptyset sigfillset sigaddset sigdelset"},
    {kBounded, "r8", "sigismember sigisemptyset"},
    {kBounded, "w8 r8 r8", "sigandset sigorset"},
    {kBounded, "- r#0", "sched_cpucount"},
    {kBounded, "w390", "uname"},
    {kBounded, "w#1", "gethostname getdomainname"},
    {kBounded, "- w16", "getrlimit getrlimit64"},

    // These touch only their arguments too, but by more than a footprint can say.
    {kForeign, "",
     "wcs* wcp* wcrtomb wctomb mb* c8rtomb c16rtomb c32rtomb swprintf vswprintf swscanf vswscanf "
     "ecvt* fcvt* gcvt qecvt* qfcvt* qgcvt l64a strfromf64x strfroml strfmon* frexpl modfl "
     "erand48_r nrand48_r jrand48_r seed48_r lcong48_r random_r srandom_r initstate_r setstate_r "
     "insque remque getsubopt rpmatch argz_count argz_next argz_stringify argz_extract "
     "envz_entry envz_get inet_* inet6_* ether_aton* ether_ntoa* regcomp regexec regerror "
     "regfree iconv* newlocale duplocale freelocale setlocale tzset *gettext textdomain "
     "bindtextdomain bind_textdomain_codeset backtrace backtrace_symbols dladdr dladdr1 dlerror "
     "dlsym dlvsym dl_iterate_phdr _dl_find_object chk_fail stack_chk_fail assert "
     "assert_perror_fail"},

    // Asking about the host, and about a stream's flags.
    {kForeign, "",
     "fsetlocking alphasort* versionsort* ttyname* ctermid cuserid getlogin* setrlimit* getpwnam* "
     "getpwuid* getgrnam* getgrgid* getgroups getresuid getresgid getppid getpgid getpgrp getsid "
     "hasmntopt"},

    {kOutput, "",
     "perror psignal psiginfo herror warn* vwarn* wprintf vwprintf putwchar* syslog vsyslog "
     "openlog closelog setlogmask _flushlbf backtrace_symbols_fd malloc_stats malloc_info fmtmsg"},

    {kRefused, kChangesRealDisk, kChangeRealDisk},
    {kRefused, "has no model; use one of the calls that docs/files.md lists",
     "fgetw* getw putw getwc getwc_unlocked ungetwc fwscanf vfwscanf fwide fbufsize flbf fpending "
     "fpurge fwritable fwriting freadable freading underflow wuflow wunderflow woverflow getwd "
     "splice tee vmsplice aio_* lio_listio* llseek *_handle_at *xstat* isfdtype *getxattr "
     "*listxattr mktemp tmpnam* tempnam fcloseall scandirat* getdents64 getdirentries* glob* fts_* "
     "fts64_* ftw* nftw* ftok close_range closefrom addmntent inotify_* fanotify_* ustat"},
    {kRefused, "makes a stream that has no model; use snprintf, std::stringstream or tmpfile",
     "fmemopen fopencookie open_memstream open_wmemstream"},
    {kRefused,
     "reads standard input or the command line; put the settings in a file or the adapter",
     "scanf vscanf wscanf vwscanf getchar* getwchar* gets getpass getopt* posix_getopt argp_*"},
    {kRefused,
     "starts, signals or waits for a process; use a thread, or leave the call out under "
     "CRASHLINE_INSTRUMENTED",
     "fork vfork _Fork forkpty clone daemon system popen pclose exec* fexecve posix_spawn* wait* "
     "killpg tgkill sigqueue pidfd_* process_* ptrace wordexp wordfree"},
    {kRefused,
     "deals in signals or timers that never come; wait on a condition variable, or leave the call "
     "out under CRASHLINE_INSTRUMENTED",
     "sig* *_signal ssignal gsignal xpg_sigpause alarm ualarm pause getitimer setitimer timer_* "
     "timerfd_*"},
    {kRefused,
     "talks to other processes or waits on the kernel; use a condition variable or a queue in "
     "memory",
     "socket socketpair sockatmark accept* bind bindresvport connect listen shutdown send* recv* "
     "*sockopt getsockname getpeername *sourcefilter cmsg_nxthdr pipe pipe2 "
     "epoll_* eventfd* mq_* msg* semctl semget semop semtimedop shmat shmctl shmdt "
     "shmget *msg"},
    {kRefused,
     "asks the network or a database of the host; leave the call out under CRASHLINE_INSTRUMENTED",
     "*addrinfo* *ifaddrs getnameinfo gai_* if_* ether_* res_* ns_name_* dn_* nss_* gethost* "
     "getnet* getproto* getserv* getrpc* getalias* getfs* getgr* getpw* getsg* getsp* gettty* "
     "getut* getusershell get*key* *ent *ent_r endusershell setusershell innetgr setnetgrent "
     "initgroups group_member *utline *utxline updwtmp* utmp*name login* logout logwtmp *lckpwdf "
     "xdr* xprt_* svc* clnt* auth* _authenticate _seterr_reply *rpc* pmap_* key_* *netname* "
     "get_myaddress rtime *crypt des_setparity passwd2des rcmd* rexec* rresvport* *ruserok* "
     "ruserpass ivaliduser"},
    {kRefused, "has no model; use a mutex, a condition variable, an atomic or std::thread",
     "pthread_* _pthread_* sem_* thrd_* mtx_* cnd_* tss_* sched_* register_atfork"},
    {kRefused, "switches stacks behind the scheduler; use threads",
     "getcontext makecontext setcontext swapcontext"},
    {kRefused,
     "keeps memory or state that a crash could not reset; use malloc and structures of your own",
     "brk sbrk sstk default_morecore cfree mallinfo* mcheck* mprobe mtrace "
     "muntrace tr_break *obstack_* hcreate* hdestroy* hsearch* tsearch tfind tdelete tdestroy "
     "twalk* argz_* envz_* wcsdup strfry re_* step advance clearenv getdate* cat*open catgets "
     "catclose mlock2 remap_file_pages pkey_* *printf_* parse_printf_format addseverity "
     "verr verrx error_at_line lcong48"},
    {kRefused, "loads code that has no hooks; link it statically, built with crashline-cc",
     "dlopen dlmopen dlclose dlinfo"},
    {kRefused,
     "reads a load that differs in each run; leave the call out under CRASHLINE_INSTRUMENTED",
     "vtimes ntp_gettime*"},
    {kRefused,
     "changes the real process or machine; leave the call out under CRASHLINE_INSTRUMENTED",
     "set*id setgroups setpgrp setlogin setns set*name settimeofday stime "
     "*adjtime* clock_settime prlimit* ulimit vlimit arch_prctl personality unshare capget capset "
     "acct bdflush *_module get_kernel_syms *mount* fsconfig fsopen fspick open_tree pivot_root "
     "quotactl reboot swapon swapoff sysctl klogctl nfsservctl ioperm iopl modify_ldt uselib "
     "vhangup revoke fattach fdetach isastream tc* cf*speed cfmakeraw gtty stty ttyslot *pt "
     "openpty ptsname* profil sprofil moncontrol monstartup"},
    {kRefused, "is internal to the C library; call its public counterpart",
     "_IO_* libc_* *_small *_c1 *_c2 *_c3 *_1c *_2c *_3c strsep_g cxa_* _dl_mcount* _mc* mcount "
     "fentry__ profile_frequency bsd_getpgrp"},
};

constexpr Rule kLibmRules[] = {
    {kBounded, "w4 =f",
     "frexp frexpf frexpf32 frexpf32x frexpf64 frexpf128 remquo remquof lgamma_r lgammaf_r modff"},
    {kBounded, "w8 =f", "modf"},
    {kBounded, "w4 w4", "sincosf"},
    {kBounded, "w8 w8", "sincos"},
    {kBounded, "rs =f", "nan nanf"},
    {kForeign, "",
     "frexp* modf* remquo* sincos* *gamma*_r* nan* *payload* totalorder* canonicalize* fe*env "
     "fe*mode fe*exceptflag"},
    // The others take no pointer. A fiber has a rounding mode of its own.
    {kPure, "", "*"}};

}  // namespace

bool ChangesRealDisk(absl::string_view name) {
  static const auto* const kNames =
      new absl::flat_hash_set<absl::string_view>(absl::StrSplit(kChangeRealDisk, ' '));
  return kNames->contains(name);
}

Library Libc() {
  return {{"libc.so.6"}, LibcStandIns, kLibcRules, TakeOverFromConstructors, RenewCopiesOfBootId};
}
Library Libm() {
  return {{"libm.so.6"}, [] { return StandIns(); }, kLibmRules};
}

}  // namespace crashline::harness
