# Made by: lzbox --generate=fish compress
for name in compress uncompress zcat
    complete -c $name -s b -r -f -a '9 10 11 12 13 14 15 16' -d 'use codes of at most BITS bits, 9 to 16 (default 16)'
    complete -c $name -s c -d 'write to standard output and change no file'
    complete -c $name -s d -d 'unpack'
    complete -c $name -s f -s F -d 'overwrite, and pack even what would not shrink'
    complete -c $name -s k -d 'keep the input files'
    complete -c $name -s r -s R -d 'take the files below each named directory'
    complete -c $name -s T -l threads -r -f -d 'use up to NUM threads; the default, 0, is one a core'
    complete -c $name -s v -d 'tell what became of each file, and how much was saved'
    complete -c $name -s q -d 'undo an earlier -v'
    complete -c $name -s h -l help -d 'print this help'
    complete -c $name -s V -l version -d 'print the version'
    complete -c $name -l verify -d 'check the output even if no file is removed'
    complete -c $name -l no-verify -d 'remove a source without checking its replacement'
    complete -c $name -l no-sync -d 'remove a source before its replacement is on the disk'
end
